// Package upgrade lets nodes of two releases share a cluster safely.
//
// The metadata holds the cluster's feature level. Nodes store and send only what
// a release of that level understands, so any node can go back to it. Whoever
// wants something newer calls Require first.
//
// The level rises once every member runs a newer release. It takes two steps,
// since a member could be put back to the old release at any moment:
//
//  1. The metadata leader asks every member for a pledge. A member that pledges
//     raises the format of its data folder, which the old release then refuses.
//  2. With all pledges in hand, the leader proposes the new level. That takes
//     effect only if the topology still has the epoch that the pledges named, so
//     no member can have joined in between.
//
// If the second step does not follow, the pledges must not keep their nodes from
// going back. A member that has waited long enough moves the epoch on, which
// voids the proposal even if it is still on its way, and then withdraws its pledge.
package upgrade

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/datadir"
	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/rpc"
)

const (
	checkEvery = 500 * time.Millisecond
	// stepTimeout bounds one attempt, and so how long a pledge waits for its outcome.
	stepTimeout = 5 * time.Second
)

var pledge = rpc.Method[datadir.Pledge, struct{}]{Name: "upgrade.pledge"}

// Config is the parts of a node that an Upgrader works with.
type Config struct {
	Endpoint  *rpc.Endpoint
	Folder    *datadir.Dir
	Replicas  *replica.Set
	Directory *router.Directory
	Surveyor  *health.Surveyor
	Logger    *slog.Logger
}

// Upgrader does one node's share of raising the cluster's feature level.
type Upgrader struct {
	cfg Config

	mu sync.Mutex
	// pledged is when this node gave its present pledge, or else when it started.
	pledged time.Time
	// unstored is why the level or a pledge was last not written, until one is.
	unstored error

	// lastFailed is the node whose pledge last failed. It belongs to Run.
	lastFailed rpc.NodeID
}

// New returns an upgrader, which gives pledges at once.
func New(cfg Config) *Upgrader {
	u := &Upgrader{cfg: cfg, pledged: time.Now()}
	pledge.Handle(cfg.Endpoint, func(_ context.Context, p *datadir.Pledge) (*struct{}, error) { return nil, u.give(*p) })
	cfg.Surveyor.Watch(u.problems)
	return u
}

func (u *Upgrader) problems() []string {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.unstored == nil {
		return nil
	}
	return []string{fmt.Sprintf("the upgrade cannot finish, because the feature level cannot be stored (%v); repair its disk", u.unstored)}
}

// store changes the folder's identity, and notes a failure for the status.
func (u *Upgrader) store(change func(*datadir.Identity)) error {
	before := u.cfg.Folder.Identity()
	err := u.cfg.Folder.Update(change)
	after := u.cfg.Folder.Identity()
	u.mu.Lock()
	defer u.mu.Unlock()
	if err != nil && u.unstored == nil {
		u.cfg.Logger.Warn("cannot store the feature level, so the upgrade cannot finish", "error", err)
	}
	if after.Pledge != before.Pledge {
		u.pledged = time.Now()
	}
	if err != nil || after.Pledge != before.Pledge || after.Level != before.Level {
		u.unstored = err
	}
	return err
}

// Run works until ctx ends.
func (u *Upgrader) Run(ctx context.Context) {
	for ctx.Err() == nil {
		state, changed := u.cfg.Directory.WatchTopology()
		u.step(ctx, state)
		select {
		case <-ctx.Done():
		case <-changed:
		case <-time.After(checkEvery):
		}
	}
}

func (u *Upgrader) step(ctx context.Context, state *meta.State) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	err := u.Record(state)
	if err == nil {
		err = u.voidStalePledge(ctx, state)
	}
	if own, ok := u.cfg.Replicas.Get(meta.Group); err == nil && ok && state.Level < version.Current && own.Group.Status().Leading {
		err = u.raise(ctx, state)
	}
	if err != nil {
		u.cfg.Logger.Debug("a step of the upgrade will be tried again", "error", err)
	}
}

// Record writes the cluster's level to the data folder, and withdraws a pledge
// that state shows to be settled. A node calls it before it becomes a member.
func (u *Upgrader) Record(state *meta.State) error {
	before := u.cfg.Folder.Identity().Level
	err := u.store(func(id *datadir.Identity) {
		id.Level = max(id.Level, state.Level)
		// Raising the level moves the epoch on too.
		if state.Epoch > id.Pledge.Epoch {
			id.Pledge = datadir.Pledge{}
		}
	})
	if err == nil && state.Level > before {
		u.cfg.Logger.Info("the cluster's feature level is now in this node's data folder, which older releases cannot open", "level", state.Level.Number())
	}
	return err
}

func (u *Upgrader) give(p datadir.Pledge) error {
	if p.Level > version.Current {
		return rpc.Errorf(rpc.Conflict, "this node has feature level %d, and cannot run level %d", version.Current.Number(), p.Level.Number())
	}
	return u.store(func(id *datadir.Identity) {
		// A pledge for a later epoch is withdrawn later, so it covers a delayed request too.
		id.Pledge = datadir.Pledge{Level: max(id.Pledge.Level, p.Level), Epoch: max(id.Pledge.Epoch, p.Epoch)}
	})
}

// voidStalePledge uses an ordinary change of topology, which every release applies.
func (u *Upgrader) voidStalePledge(ctx context.Context, state *meta.State) error {
	p := u.cfg.Folder.Identity().Pledge
	u.mu.Lock()
	waited := time.Since(u.pledged)
	u.mu.Unlock()
	if p == (datadir.Pledge{}) || waited < stepTimeout || state.Version == 0 || state.Epoch != p.Epoch {
		return nil
	}
	next := state.Clone()
	next.Epoch++
	_, _, err := u.cfg.Directory.Apply(ctx, &meta.Command{Topology: next, Level: state.Level})
	return err
}

// raise lifts the cluster to the highest level that all its members have.
func (u *Upgrader) raise(ctx context.Context, state *meta.State) error {
	reports, level := u.cfg.Surveyor.GatherAll(ctx, &state.Topology), version.Current
	for _, n := range state.Nodes {
		if reports[n.ID] == nil || reports[n.ID].Stopping {
			return nil // It may come back as any release.
		}
		level = min(level, reports[n.ID].Level)
	}
	if level <= state.Level {
		return nil
	}
	// A node that failed last time is asked first, so that while it goes on failing
	// the others do not give up their way back for nothing.
	nodes := slices.Clone(state.Nodes)
	if i := slices.IndexFunc(nodes, func(n meta.Node) bool { return n.ID == u.lastFailed }); i > 0 {
		nodes[0], nodes[i] = nodes[i], nodes[0]
	}
	for _, n := range nodes {
		if _, err := pledge.Call(ctx, u.cfg.Endpoint, n.ID, &datadir.Pledge{Level: level, Epoch: state.Epoch}); err != nil {
			u.lastFailed = n.ID
			return err
		}
	}
	_, _, err := u.cfg.Directory.Apply(ctx, &meta.Command{Raise: &meta.Raise{Level: level, Epoch: state.Epoch}})
	return err
}
