package raftlog

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/go-hclog"

	"github.com/hhcluster/hhcluster/rpc"
)

// Group is this node's replica of one Raft group.
type Group struct {
	host       *Host
	id         GroupID
	self       Member
	logger     *slog.Logger
	raftLogger hclog.Logger
	ctx        context.Context // its cause says why the group stopped
	stop       context.CancelCauseFunc

	state     *stateFile
	log       *logStore
	snapshots *snapshotStore
	fsm       *fsm
	instance  atomic.Pointer[instance]
	base      atomic.Uint64         // index of a snapshot that the state machine has reached
	diskFull  atomic.Pointer[error] // why entries were last not stored

	proposals   proposals
	maintenance maintenance
	barrier     sharedBarrier
	changing    slot // a change of membership or leader

	// Taken in this order.
	receiving slot // the leader's entries or snapshot; guards incoming
	incoming  *incoming
	replacing sync.Mutex // the snapshot, or the instance

	mu    sync.Mutex // orders spawn and close
	tasks sync.WaitGroup
}

// Status is a replica's own, possibly stale, view.
type Status struct {
	Copy    uint64
	Leader  rpc.NodeID
	Leading bool
	// Applied is the index of the last command applied, or of a later snapshot loaded.
	Term, LastIndex, Applied uint64
	// Members may include a change that is not committed.
	Members []Member
	// Stalled is set by a leader only. For each follower that takes nothing of what it
	// is sent, it says for how long and why, as in "7s (no route to host)".
	Stalled map[rpc.NodeID]string
	// Err is set once the replica has stopped: it was closed, or cannot go on
	// until Open starts it afresh.
	Err error
}

func openGroup(h *Host, id GroupID, sm StateMachine) (_ *Group, err error) {
	dir := h.folder(id)
	g := &Group{host: h, id: id, logger: h.config.Logger.With("group", uint64(id)), changing: newSlot(), receiving: newSlot()}
	g.raftLogger = raftLogger{hclog.NewNullLogger(), g.logger, &h.throttle}
	// A killed process may have renamed a file and not synced the folder. From now on that file counts.
	if err := errors.Join(removeTemps(dir), syncDir(dir)); err != nil {
		return nil, err
	}
	if g.state, err = openState(dir, id, h.segmentSize()); err != nil {
		return nil, err
	}
	g.state.disk = h.disk
	g.self = Member{Node: h.config.Endpoint.Node(), Copy: g.state.get().Copy}
	if g.snapshots, err = openSnapshots(dir, g.state.get().Snapshot); err != nil {
		return nil, err
	}
	if g.log, err = openLog(g.state, &h.cached, g.raftLogger); err != nil {
		return nil, err
	}
	g.fsm = &fsm{sm: sm, snapshots: g.snapshots, advanced: g.announceCommit, halt: g.halt}
	g.ctx, g.stop = context.WithCancelCause(h.ctx)
	if err = g.load(); err == nil {
		err = g.startInstance()
	}
	if err != nil {
		g.stop(err)
		return nil, errors.Join(err, g.log.close())
	}
	return g, nil
}

func (g *Group) load() error {
	if g.snapshots.current().Index == 0 {
		return nil
	}
	r, err := g.snapshots.open()
	if err != nil {
		return err
	}
	defer r.Close()
	// The bytes passed their checksum, so a refusal is not ErrCorrupt: they may
	// be a newer release's, which must not be thrown away.
	return g.fsm.Restore(r)
}

func (g *Group) close() error {
	g.mu.Lock()
	g.stop(errStopped)
	g.mu.Unlock()
	g.receiving <- struct{}{}
	g.dropIncoming()
	g.receiving.release()
	g.replacing.Lock()
	g.instance.Load().shutdown()
	g.replacing.Unlock()
	g.tasks.Wait()
	return g.log.close()
}

// spawn runs f on a goroutine that close waits for, unless the group has stopped.
func (g *Group) spawn(f func()) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() != nil {
		return false
	}
	g.tasks.Go(f)
	return true
}

// Leader returns the node believed to lead, or "".
func (g *Group) Leader() rpc.NodeID {
	in := g.instance.Load()
	if in.ctx.Err() != nil {
		return ""
	}
	_, id := in.raft.LeaderWithID()
	if id == g.self.id() && !in.leading() {
		return ""
	}
	return memberOf(id).Node
}

// Status never waits for Raft.
func (g *Group) Status() Status {
	in := g.instance.Load()
	s := Status{
		Copy: g.self.Copy, Leader: g.Leader(), Leading: in.leading(),
		Term: in.raft.CurrentTerm(), LastIndex: in.raft.LastIndex(), Applied: g.fsm.applied.Load(),
		Members: in.members(), Err: g.Err(),
	}
	if s.Leading {
		s.Stalled = in.transport.stalls(s.Term, s.Members)
	}
	return s
}

// slot is a lock that can be waited for with a context.
type slot chan struct{}

func newSlot() slot { return make(slot, 1) }

func (s slot) acquire(ctx context.Context) error {
	select {
	case s <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s slot) release() { <-s }
