package raftlog

import (
	"context"
	"errors"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/rpc"
)

var errNotFollowing = errors.New("that replica is gone or in a later term")

// heartbeats sends all groups' heartbeats for a peer in one call. Raft sends a
// group's next heartbeat a tenth to a fifth of the election timeout after its
// last. So holding the first one back for an eighth of the timeout gathers the
// other groups', and keeps them in step from then on.
type heartbeats struct {
	host *Host

	mu     sync.Mutex
	next   map[rpc.NodeID]*beatBatch
	absent map[rpc.NodeID]bool
}

type beatBatch struct {
	request beatRequest
	senders []*transport

	done  chan struct{}
	terms []uint64
	err   error
}

func (b *heartbeats) send(t *transport, id raft.ServerID, term uint64) error {
	to := memberOf(id)
	b.mu.Lock()
	batch := b.next[to.Node]
	if batch == nil {
		batch = &beatBatch{done: make(chan struct{})}
		b.next[to.Node] = batch
		b.host.wg.Go(func() { b.flush(to.Node, batch) })
	}
	position := len(batch.senders)
	batch.senders = append(batch.senders, t)
	batch.request.beats = append(batch.request.beats, t.beat(id, term))
	b.mu.Unlock()
	select {
	case <-batch.done:
	case <-t.instance.ctx.Done():
		return errStopped
	}
	if batch.err == nil && !agrees(batch.terms[position], term) {
		if answer := batch.terms[position]; answer != 0 && b.host.disk.hung() {
			t.instance.succession.note(answer - 1)
		}
		return errNotFollowing
	}
	return batch.err
}

func (b *heartbeats) flush(node rpc.NodeID, batch *beatBatch) {
	h := b.host
	sleep.For(h.ctx, h.config.ElectionTimeout/8)
	b.mu.Lock()
	delete(b.next, node)
	b.mu.Unlock()
	for i, t := range batch.senders {
		// Neither a former leader nor one that can store nothing may put off the next election.
		if !t.instance.leading() || h.disk.hung() {
			batch.request.beats[i].term = 0
		}
	}
	batch.terms, batch.err = h.askTerms(node, &batch.request)
	close(batch.done)

	b.mu.Lock()
	defer b.mu.Unlock()
	switch absent := batch.err != nil; {
	case h.ctx.Err() != nil, absent == b.absent[node]:
	case absent:
		b.absent[node] = true
		h.config.Logger.Warn("lost contact with a node", "node", node, "error", batch.err)
	default:
		delete(b.absent, node)
		h.config.Logger.Info("regained contact with a node", "node", node)
	}
}

func (h *Host) askTerms(node rpc.NodeID, req *beatRequest) ([]uint64, error) {
	ctx, cancel := context.WithTimeout(h.ctx, 2*h.config.ElectionTimeout)
	defer cancel()
	reply, err := beatMethod().Call(ctx, h.config.Endpoint, node, req)
	if err != nil {
		return nil, err
	}
	if len(reply.terms) != len(req.beats) {
		return nil, rpc.Errorf(rpc.Internal, "node %s answered %d heartbeats of %d", node, len(reply.terms), len(req.beats))
	}
	return reply.terms, nil
}

// beat tells a follower as much of the commit index as its log is known to match.
func (t *transport) beat(id raft.ServerID, term uint64) beat {
	commit := min(t.instance.raft.CommitIndex(), t.matched(id, term))
	return beat{group: t.group.id, to: memberOf(id).Copy, from: t.self, term: term, commit: commit}
}

// announceCommit spares the metadata's followers the wait for a heartbeat.
func (g *Group) announceCommit() {
	in := g.instance.Load()
	if g.id != 0 || in == nil {
		return
	}
	if term := in.raft.CurrentTerm(); in.leading() {
		for _, s := range in.raft.GetConfiguration().Configuration().Servers {
			in.transport.announceTo(s.ID, term)
		}
	}
}

func (t *transport) announceTo(id raft.ServerID, term uint64) {
	// A match in term also proves that this node led that term.
	if b := t.beat(id, term); b.commit > 0 {
		t.group.host.wg.Go(func() {
			_, _ = t.group.host.askTerms(memberOf(id).Node, &beatRequest{[]beat{b}}) // the next heartbeat repeats it
		})
	}
}

// onBeats answers without waiting for any group, so a slow one cannot delay the others.
func (h *Host) onBeats(_ context.Context, req *beatRequest) (*beatReply, error) {
	reply := &beatReply{terms: make([]uint64, len(req.beats))}
	for i, b := range req.beats {
		g := h.group(b.group)
		if g == nil || g.self.Copy != b.to || g.ctx.Err() != nil {
			continue
		}
		reply.terms[i] = g.state.term.Load() + 1
		inbox := g.instance.Load().transport.inbox
		if b.term == 0 || len(inbox) >= inboxSize/2 {
			continue
		}
		args := &raft.AppendEntriesRequest{RPCHeader: envelope{From: b.from}.header(), Term: b.term, LeaderCommitIndex: b.commit}
		select {
		case inbox <- raft.RPC{Command: args, RespChan: make(chan raft.RPCResponse, 1)}:
		default:
		}
	}
	return reply, nil
}
