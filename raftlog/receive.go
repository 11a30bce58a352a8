package raftlog

import (
	"context"
	"io"

	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/rpc"
)

// maxBacklog bounds what a follower has committed and not applied, which Raft
// holds in memory and bounds only in entries.
const maxBacklog = 32 << 20

func (h *Host) serve() {
	e := h.config.Endpoint
	appendMethod().Handle(e, h.onAppend)
	beatMethod().Handle(e, h.onBeats)
	voteMethod().Handle(e, h.onVote)
	timeoutNowMethod().Handle(e, h.onTimeoutNow)
	chunkMethod().Handle(e, h.onChunk)
}

func (h *Host) addressee(e envelope) (*Group, error) {
	g := h.group(e.Group)
	if g == nil || g.self.Copy != e.Copy || g.ctx.Err() != nil {
		return nil, rpc.Errorf(rpc.NotFound, "node %s does not run replica %x of group %d", h.config.Endpoint.Node(), e.Copy, e.Group)
	}
	return g, nil
}

// deliver hands a request to Raft's main loop. Once Raft has the request, deliver
// ignores ctx and waits for the answer or for Raft to stop, so that the caller's
// locks cover all that Raft does with it.
func deliver[Resp any](ctx context.Context, in *instance, command raft.WithRPCHeader, body io.Reader) (*Resp, error) {
	answer := make(chan raft.RPCResponse, 1)
	select {
	case in.transport.inbox <- raft.RPC{Command: command, Reader: body, RespChan: answer}:
	case <-in.stopped:
		return nil, errStopped
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	select {
	case a := <-answer:
		if a.Error != nil {
			return nil, a.Error
		}
		return a.Response.(*Resp), nil
	case <-in.stopped:
		return nil, errStopped
	}
}

func (h *Host) onAppend(ctx context.Context, req *appendRequest) (*appendReply, error) {
	g, err := h.addressee(req.envelope)
	if err != nil {
		return nil, err
	}
	if req.newer != nil {
		g.halt(req.newer) // Falling behind for good would go unnoticed.
		return nil, req.newer
	}
	if err := g.receiving.acquire(ctx); err != nil {
		return nil, err
	}
	defer g.receiving.release()
	in := g.instance.Load()
	for {
		progress := g.fsm.progress.Load()
		if g.log.bytesBetween(progress, in.raft.CommitIndex()) <= maxBacklog {
			break
		}
		if err := g.fsm.await(ctx, in, progress+1); err != nil {
			return nil, err
		}
	}
	args := &raft.AppendEntriesRequest{
		RPCHeader: req.header(), Term: req.Term, LeaderCommitIndex: req.commit,
		PrevLogEntry: req.prevIndex, PrevLogTerm: req.prevTerm, Entries: req.entries,
	}
	// Raft refuses what it cannot find in its log, and would be sent snapshots
	// for ever. What a snapshot covers is committed, so it matches any leader.
	if base := g.base.Load(); req.prevIndex <= base {
		args.PrevLogEntry, args.PrevLogTerm = 0, 0
		args.Entries = req.entries[min(base-req.prevIndex, uint64(len(req.entries))):]
	}
	resp, err := deliver[raft.AppendEntriesResponse](ctx, in, args, nil)
	if err != nil {
		return nil, err
	}
	// Report a full disk as an error. The leader would take a plain refusal for a
	// mismatch of logs, and search backwards for it ever more slowly.
	if full := g.diskFull.Swap(nil); full != nil && !resp.Success {
		return nil, *full
	}
	return &appendReply{resp.Term, resp.LastLog, resp.Success, resp.NoRetryBackoff}, nil
}

func (h *Host) onVote(ctx context.Context, req *voteRequest) (*voteReply, error) {
	e := req.Envelope
	g, err := h.addressee(e)
	if err != nil {
		return nil, err
	}
	header := g.candidateHeader(e)
	if req.Pre {
		// An election that this replica cannot record would unseat a leader and
		// elect none. So where most disks hang, the leader stays and answers reads.
		if h.disk.stuck.Load() {
			return nil, errDiskHung
		}
		args := &raft.RequestPreVoteRequest{RPCHeader: header, Term: e.Term, LastLogIndex: req.LastIndex, LastLogTerm: req.LastTerm}
		resp, err := deliver[raft.RequestPreVoteResponse](ctx, g.instance.Load(), args, nil)
		if err != nil {
			return nil, err
		}
		return &voteReply{resp.Term, resp.Granted}, nil
	}
	args := &raft.RequestVoteRequest{RPCHeader: header, Term: e.Term, LastLogIndex: req.LastIndex, LastLogTerm: req.LastTerm, LeadershipTransfer: req.Transfer}
	resp, err := deliver[raft.RequestVoteResponse](ctx, g.instance.Load(), args, nil)
	if err != nil {
		return nil, err
	}
	return &voteReply{resp.Term, resp.Granted}, nil
}

// candidateHeader lets a replica vote for a candidate that became a voter while the
// replica was away. Raft refuses one whose ID has no vote in its own configuration,
// however stale that is. It uses the ID for nothing else, and records the vote by
// Addr, so the header gets the ID of a voter that it knows. A removed replica still
// wins nothing: its log is behind, and followers that have a leader refuse it.
func (g *Group) candidateHeader(e envelope) raft.RPCHeader {
	header := e.header()
	for _, m := range g.instance.Load().members() {
		if m.Voter {
			if header.ID = []byte(m.id()); m.id() == e.From {
				break
			}
		}
	}
	return header
}

// onTimeoutNow makes this replica stand for election, at its leader's request.
func (h *Host) onTimeoutNow(ctx context.Context, e *envelope) (*struct{}, error) {
	g, err := h.addressee(*e)
	if err != nil {
		return nil, err
	}
	if e.Term < g.state.term.Load() {
		return nil, rpc.Errorf(rpc.Conflict, "group %d has moved on from term %d", g.id, e.Term)
	}
	_, err = deliver[raft.TimeoutNowResponse](ctx, g.instance.Load(), &raft.TimeoutNowRequest{RPCHeader: e.header()}, nil)
	return &struct{}{}, err
}
