package raftlog

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/rpc"
)

const (
	maxAppendBytes = 4 << 20          // but at least one entry
	callTimeout    = 30 * time.Second // ends a call to a peer that answers pings but is stuck
	inboxSize      = 8
)

// transport is the sending half of one instance's raft.Transport.
type transport struct {
	group    *Group
	instance *instance
	endpoint *rpc.Endpoint
	self     raft.ServerID
	inbox    chan raft.RPC

	mu       sync.Mutex
	term     uint64                   // the term in which matches was recorded
	matches  map[raft.ServerID]uint64 // how far each follower's log is known to equal this one
	attempts map[raft.ServerID]attempt
}

var _ raft.WithPreVote = (*transport)(nil)

func newTransport(g *Group, in *instance) *transport {
	return &transport{
		group: g, instance: in, endpoint: g.host.config.Endpoint, self: g.self.id(),
		inbox: make(chan raft.RPC, inboxSize), matches: map[raft.ServerID]uint64{}, attempts: map[raft.ServerID]attempt{},
	}
}

func (t *transport) Consumer() <-chan raft.RPC                               { return t.inbox }
func (t *transport) LocalAddr() raft.ServerAddress                           { return raft.ServerAddress(t.self) }
func (t *transport) EncodePeer(_ raft.ServerID, a raft.ServerAddress) []byte { return []byte(a) }
func (t *transport) DecodePeer(b []byte) raft.ServerAddress                  { return raft.ServerAddress(b) }

// SetHeartbeatHandler declines Raft's fast path, which changes the term beside its main loop.
func (t *transport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline declines too: pipelined replication can deadlock.
func (t *transport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

func (t *transport) envelope(to Member, term uint64) envelope {
	return envelope{Group: t.group.id, Copy: to.Copy, From: t.self, Term: term}
}

func (t *transport) AppendEntries(id raft.ServerID, _ raft.ServerAddress, args *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	<-t.instance.started
	to := memberOf(id)
	if args.PrevLogEntry == 0 && len(args.Entries) == 0 {
		*resp = raft.AppendEntriesResponse{Term: args.Term, Success: true}
		return t.group.host.beats.send(t, id, args.Term)
	}
	if err := t.awaitRemoval(id, args); err != nil {
		return err
	}
	req := appendRequest{envelope: t.envelope(to, args.Term), prevIndex: args.PrevLogEntry, prevTerm: args.PrevLogTerm}
	for rest := args.Entries; ; {
		n := fitting(rest)
		req.entries, rest = rest[:n], rest[n:]
		last := req.prevIndex + uint64(n)
		// A follower commits up to its own last entry, even one that this call did not
		// check against the leader's log. So never name an index beyond this call's.
		req.commit = min(args.LeaderCommitIndex, last)
		reply, err := callWithRetry(t, id, args.Term, appendMethod(), &req)
		if err != nil {
			return err
		}
		*resp = raft.AppendEntriesResponse{Term: reply.term, LastLog: reply.lastIndex, Success: reply.success, NoRetryBackoff: reply.noDelay}
		if !reply.success {
			return nil
		}
		t.match(id, args.Term, last)
		if len(rest) == 0 {
			if t.group.id == 0 && min(t.instance.raft.CommitIndex(), last) > req.commit {
				t.announceTo(id, args.Term) // it was committed without this follower
			}
			return nil
		}
		req.prevIndex, req.prevTerm = last, req.entries[n-1].Term
	}
}

// awaitRemoval keeps a replica from hearing of its own removal until that is
// committed. With that entry it would not stand for election, nor vote for the
// replicas that lack the entry, and they may still need its vote.
func (t *transport) awaitRemoval(id raft.ServerID, args *raft.AppendEntriesRequest) error {
	for _, l := range args.Entries {
		committed := func() bool { return t.instance.raft.CommitIndex() >= l.Index }
		if l.Type == raft.LogConfiguration && l.Term == args.Term && !lists(raft.DecodeConfiguration(l.Data), id) &&
			!t.group.waitUntil(t.instance.ctx, committed) {
			return rpc.Errorf(rpc.Unavailable, "the removal of %s is not committed", id)
		}
	}
	return nil
}

func lists(c raft.Configuration, id raft.ServerID) bool {
	return slices.ContainsFunc(c.Servers, func(s raft.Server) bool { return s.ID == id })
}

func fitting(entries []*raft.Log) int {
	size := 0
	for i, l := range entries {
		if size += len(l.Data); size > maxAppendBytes && i > 0 {
			return i
		}
	}
	return len(entries)
}

// callWithRetry repeats a call for as long as this replica leads in that term and
// the follower is a member. If Raft saw each failure it would back off to ten
// seconds, and a follower that came back would wait that long for entries.
func callWithRetry[Req, Resp any](t *transport, id raft.ServerID, term uint64, m rpc.Method[Req, Resp], req *Req) (*Resp, error) {
	in := t.instance
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, t.group.host.config.ElectionTimeout/4) {
		resp, err := call(t, id, term, m, req)
		if err == nil {
			return resp, nil
		}
		if !sleep.For(in.ctx, pause) || !in.leading() || in.raft.CurrentTerm() != term || !lists(in.raft.GetConfiguration().Configuration(), id) {
			return nil, err
		}
	}
}

func call[Req, Resp any](t *transport, id raft.ServerID, term uint64, m rpc.Method[Req, Resp], req *Req) (*Resp, error) {
	if t.group.host.disk.hung() {
		return nil, errDiskHung // The call would put off the follower's election, as a heartbeat does.
	}
	ctx, cancel := context.WithTimeout(t.instance.ctx, callTimeout)
	defer cancel()
	t.sending(id, term, nil)
	resp, err := m.Call(ctx, t.endpoint, memberOf(id).Node, req)
	if err != nil {
		t.sending(id, term, err)
		t.report(id, err)
	}
	return resp, err
}

// report logs the failures that are more than a peer's absence.
func (t *transport) report(id raft.ServerID, err error) {
	if code := rpc.CodeOf(err); code != rpc.Unavailable && code != rpc.NotFound && t.group.host.throttle.allow("replicate") {
		t.group.logger.Warn("cannot replicate", "node", memberOf(id).Node, "error", err)
	}
}

func (t *transport) match(id raft.ServerID, term, index uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.attempts, id)
	if term > t.term {
		t.term = term
		clear(t.matches)
	}
	if term == t.term {
		t.matches[id] = index
	}
}

func (t *transport) matched(id raft.ServerID, term uint64) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if term != t.term {
		return 0
	}
	return t.matches[id]
}

func (t *transport) RequestVote(id raft.ServerID, _ raft.ServerAddress, args *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	reply, err := t.vote(id, args.Term, voteRequest{LastIndex: args.LastLogIndex, LastTerm: args.LastLogTerm, Transfer: args.LeadershipTransfer})
	resp.Term, resp.Granted = reply.Term, reply.Granted
	return err
}

func (t *transport) RequestPreVote(id raft.ServerID, _ raft.ServerAddress, args *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	reply, err := t.vote(id, args.Term, voteRequest{LastIndex: args.LastLogIndex, LastTerm: args.LastLogTerm, Pre: true})
	resp.Term, resp.Granted = reply.Term, reply.Granted
	return err
}

// vote keeps asking while the election lasts, since the voter may be just
// starting, or about to give up on the old leader too.
func (t *transport) vote(id raft.ServerID, term uint64, req voteRequest) (voteReply, error) {
	<-t.instance.started
	if req.Pre && t.group.host.disk.stuck.Load() {
		return voteReply{}, errDiskHung
	}
	to, timeout := memberOf(id), t.group.host.config.ElectionTimeout
	req.Envelope = t.envelope(to, term)
	ctx, cancel := context.WithTimeout(t.instance.ctx, timeout)
	defer cancel()
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, timeout/8) {
		reply, err := voteMethod().Call(ctx, t.endpoint, to.Node, &req)
		if err != nil {
			reply = &voteReply{}
		} else if reply.Granted || !req.Pre || reply.Term >= term {
			return *reply, nil
		}
		if !sleep.For(ctx, pause) || t.instance.raft.State() != raft.Candidate || t.instance.raft.CurrentTerm() > term {
			return *reply, err
		}
	}
}

func (t *transport) TimeoutNow(id raft.ServerID, _ raft.ServerAddress, _ *raft.TimeoutNowRequest, _ *raft.TimeoutNowResponse) error {
	to := memberOf(id)
	ctx, cancel := context.WithTimeout(t.instance.ctx, t.group.host.config.ElectionTimeout)
	defer cancel()
	_, err := timeoutNowMethod().Call(ctx, t.endpoint, to.Node, new(t.envelope(to, t.instance.raft.CurrentTerm())))
	return err
}
