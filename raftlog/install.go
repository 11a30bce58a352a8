package raftlog

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/rpc"
)

const chunkSize = 1 << 20

func (t *transport) InstallSnapshot(id raft.ServerID, _ raft.ServerAddress, args *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader) error {
	<-t.instance.started
	g := t.group
	req := chunkRequest{Envelope: t.envelope(memberOf(id), args.Term), Transfer: rand.Uint64(), Snapshot: snapshotInfo{
		Index: args.LastLogIndex, Term: args.LastLogTerm, Size: args.Size,
		Members: membersOf(raft.DecodeConfiguration(args.Configuration)), MembersIndex: args.ConfigurationIndex,
	}}
	reply, err := callWithRetry(t, id, args.Term, chunkMethod(), &req)
	if err != nil {
		return err
	}
	g.maintenance.sending.Add(1)
	defer g.maintenance.sending.Add(-1)
	for buffer := make([]byte, min(args.Size, chunkSize)); !reply.Done; {
		req.Offset += int64(len(req.Data))
		if req.Data = buffer[:min(args.Size-req.Offset, chunkSize)]; len(req.Data) == 0 {
			return errors.New("the follower wants more than the whole snapshot")
		}
		if _, err = io.ReadFull(data, req.Data); err == nil {
			req.Checksum = checksum(req.Checksum, req.Data)
			reply, err = call(t, id, args.Term, chunkMethod(), &req)
		}
		if err != nil {
			t.report(id, err)
			return err
		}
		t.delivered(id)
	}
	if resp.Term, resp.Success = reply.Term, reply.Success; reply.Success {
		t.match(id, args.Term, args.LastLogIndex)
	}
	return nil
}

// incoming is a snapshot on its way here. Raft sees it only when it is whole,
// since its main loop could not vote while it waited for a dead leader's bytes.
type incoming struct {
	spool
	transfer uint64
	touched  time.Time
}

func (h *Host) onChunk(ctx context.Context, req *chunkRequest) (*chunkReply, error) {
	g, err := h.addressee(req.Envelope)
	if err != nil {
		return nil, err
	}
	if err := g.receiving.acquire(ctx); err != nil {
		return nil, err
	}
	defer g.receiving.release()
	if g.ctx.Err() != nil {
		return nil, errStopped
	}
	term := g.state.term.Load()
	if req.Envelope.Term < term {
		return &chunkReply{Term: term, Done: true}, nil
	}
	// Installing what is here already would erase later entries, perhaps acknowledged ones.
	if e, ok := g.log.at(req.Snapshot.Index); g.base.Load() >= req.Snapshot.Index || ok && e.term == req.Snapshot.Term {
		g.dropIncoming()
		return &chunkReply{Term: term, Done: true, Success: true}, nil
	}
	if req.Offset == 0 && len(req.Data) == 0 {
		g.dropIncoming()
		g.incoming = &incoming{spool: spool{dir: g.snapshots.dir}, transfer: req.Transfer}
	}
	s := g.incoming
	if s == nil || s.transfer != req.Transfer || s.size != req.Offset {
		return nil, rpc.Errorf(rpc.Unavailable, "that transfer of group %d's snapshot was abandoned", g.id)
	}
	s.touched = time.Now()
	if _, err = s.Write(req.Data); err == nil && (s.sum != req.Checksum || s.size > req.Snapshot.Size) {
		err = rpc.Errorf(rpc.Invalid, "group %d's snapshot was damaged on its way", g.id)
	}
	if err == nil && s.size < req.Snapshot.Size {
		return &chunkReply{Term: term}, nil
	}
	defer g.dropIncoming()
	if err != nil {
		h.disk.noteFull(err)
		return nil, err
	}
	return g.install(ctx, req, io.NewSectionReader(s.file, 0, s.size))
}

func (g *Group) install(ctx context.Context, req *chunkRequest, body io.Reader) (*chunkReply, error) {
	g.replacing.Lock()
	defer g.replacing.Unlock()
	in, info := g.instance.Load(), req.Snapshot
	_, last := g.log.bounds()
	resp, err := deliver[raft.InstallSnapshotResponse](ctx, in, &raft.InstallSnapshotRequest{
		RPCHeader: req.Envelope.header(), SnapshotVersion: raft.SnapshotVersionMax, Term: req.Envelope.Term,
		LastLogIndex: info.Index, LastLogTerm: info.Term, Size: info.Size,
		Configuration: raft.EncodeConfiguration(configurationOf(info.Members)), ConfigurationIndex: info.MembersIndex,
	}, body)
	if err != nil {
		g.host.disk.noteFull(err)
		if g.snapshots.current().Index == info.Index { // stored, and perhaps half loaded
			g.halt(fmt.Errorf("loading the leader's snapshot: %w", err))
		}
		return nil, err
	}
	if resp.Success {
		g.base.Store(info.Index)
		g.state.noteSnapshot(info.Index)
		// Raft has emptied the log but remembers its end. If that lay beyond the
		// snapshot, it would look for those entries for ever.
		if _, left := g.log.bounds(); last >= info.Index || left != 0 {
			g.restart()
		}
	}
	return &chunkReply{Term: resp.Term, Done: true, Success: resp.Success}, nil
}

// dropIncoming needs g.receiving.
func (g *Group) dropIncoming() {
	if g.incoming != nil {
		g.incoming.Release()
		g.incoming = nil
	}
}

func (g *Group) expireIncoming() {
	select {
	case g.receiving <- struct{}{}:
		if g.incoming != nil && time.Since(g.incoming.touched) > 2*callTimeout {
			g.dropIncoming()
		}
		g.receiving.release()
	default:
	}
}
