package raftlog

import (
	"cmp"
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/rpc"
)

const maxAppendEntries = 16

// instance is one run of hashicorp/raft over a group's stores. The library can
// get stuck in ways that only a new instance ends: see restart's callers.
type instance struct {
	raft      *raft.Raft
	transport *transport
	ctx       context.Context
	cancel    context.CancelFunc
	stopped   chan struct{} // closed once ctx has ended and Raft has shut down
	started   chan struct{} // closed once raft is set

	succession    succession
	transferSince atomic.Pointer[time.Time] // nil unless a transfer may be refusing writes
}

func (g *Group) startInstance() error {
	snapshot := g.snapshots.current()
	g.state.noteSnapshot(snapshot.Index)
	if err := g.log.align(snapshot); err != nil {
		return err
	}
	g.base.Store(snapshot.Index)
	g.fsm.offered = snapshot.Index

	timeout := g.host.config.ElectionTimeout
	in := &instance{stopped: make(chan struct{}), started: make(chan struct{})}
	in.ctx, in.cancel = context.WithCancel(g.ctx)
	in.transport = newTransport(g, in)
	config := &raft.Config{
		ProtocolVersion:    raft.ProtocolVersionMax,
		LocalID:            g.self.id(),
		HeartbeatTimeout:   timeout,
		ElectionTimeout:    timeout,
		LeaderLeaseTimeout: timeout - time.Millisecond, // leaves room for checkLeader
		CommitTimeout:      2 * timeout,                // heartbeats carry the commit index
		MaxAppendEntries:   maxAppendEntries,
		// The group loads, takes and trims snapshots itself.
		NoSnapshotRestoreOnStart: true,
		SnapshotInterval:         24 * time.Hour,
		SnapshotThreshold:        math.MaxUint64,
		TrailingLogs:             math.MaxUint64,
		NoLegacyTelemetry:        true,
		Logger:                   g.raftLogger,
	}
	stores := haltingStores{g.log, g.state, g}
	var err error
	var starting sync.WaitGroup // NewRaft gets its own goroutine, which Group.abort may end.
	starting.Go(func() { in.raft, err = raft.NewRaft(config, g.fsm, stores, stores, g.snapshots, in.transport) })
	if starting.Wait(); in.raft == nil {
		in.cancel()
		return cmp.Or(err, context.Cause(g.ctx))
	}
	close(in.started)
	g.instance.Store(in)
	g.tasks.Go(func() {
		<-in.ctx.Done()
		_ = in.raft.Shutdown().Error() // always nil
		close(in.stopped)
	})
	members := in.members()
	if i := slices.IndexFunc(members, func(m Member) bool { return m.Voter }); i >= 0 && members[i].id() == g.self.id() {
		in.checkLeader() // pre-vote keeps this from unseating a leader
	}
	return nil
}

func (in *instance) shutdown() {
	in.cancel()
	<-in.stopped
}

// restart replaces the instance and keeps the state machine. The caller holds g.replacing.
func (g *Group) restart() {
	g.instance.Load().shutdown()
	if g.ctx.Err() != nil {
		return
	}
	if err := g.startInstance(); err != nil {
		g.halt(err)
	}
}

// checkLeader makes a follower see now, rather than at its next timer, whether
// its leader is silent. Raft does that whenever its timeout is shortened.
func (in *instance) checkLeader() {
	c := in.raft.ReloadableConfig()
	for _, timeout := range []time.Duration{c.ElectionTimeout - 1, c.ElectionTimeout} {
		c.HeartbeatTimeout = timeout
		_ = in.raft.ReloadConfig(c) // both lie between the lease and the election timeout
	}
}

func (in *instance) leading() bool {
	return in.raft.State() == raft.Leader && in.ctx.Err() == nil && !in.succession.ended(in.raft.CurrentTerm())
}

func (in *instance) members() []Member { return membersOf(in.raft.GetConfiguration().Configuration()) }

// wait returns a future's outcome. Raft abandons queued futures when it shuts
// down. They have an exported field against that, which it leaves unset and
// which only reflection reaches.
func (in *instance) wait(f raft.Future) error {
	if v := reflect.ValueOf(f); v.Kind() == reflect.Pointer {
		v.Elem().FieldByName("ShutdownCh").Set(reflect.ValueOf(in.stopped))
	}
	switch err := f.Error(); {
	case err == nil:
		return nil
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrLeadershipTransferInProgress):
		return ErrNotLeader
	case rpc.CodeOf(err) == rpc.NoSpace:
		return err
	default:
		return rpc.Errorf(rpc.Unavailable, "%w", err)
	}
}
