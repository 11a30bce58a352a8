package router

import (
	"context"
	"math/rand/v2"
	"reflect"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// Directory is a node's way to the metadata.
type Directory struct {
	view   *meta.View
	router *Router
}

type syncRequest struct {
	Have uint64
	// Wait holds the reply back until there is news, or longPoll has passed.
	Wait bool
	// TakesChanges allows a reply of Changes. It needs feature level 2.
	TakesChanges bool
}

type syncReply struct {
	// Both are nil if the caller has the newest state.
	State   *meta.State
	Changes []meta.Change
}

var syncState = Method[syncRequest, syncReply]{Name: "meta.sync"}

const longPoll = 2 * time.Second

// NewDirectory returns a directory, which also serves other nodes while this one leads.
func NewDirectory(host *raftlog.Host, view *meta.View, router *Router) *Directory {
	syncState.Handle(router, func(ctx context.Context, leader *replica.Replica, req *syncRequest) (*syncReply, error) {
		if state, changed := view.Watch(); req.Wait && state.Version <= req.Have {
			select {
			case <-changed:
			case <-ctx.Done():
			case <-time.After(longPoll):
			}
		}
		if err := host.Confirm(ctx, []*raftlog.Group{leader.Group})[0]; err != nil {
			return nil, err
		}
		if req.TakesChanges {
			if changes := view.Since(req.Have); changes != nil {
				return &syncReply{Changes: changes}, nil
			}
		}
		if state := view.State(); state.Version > req.Have {
			return &syncReply{State: state}, nil
		}
		return &syncReply{}, nil
	})
	return &Directory{view, router}
}

// State is the newest metadata that this node has seen, which may be stale.
// Just after a start it may have no shards.
func (d *Directory) State() *meta.State { return d.view.State() }

// Watch is State, with a channel that closes when there is a newer one.
func (d *Directory) Watch() (*meta.State, <-chan struct{}) { return d.view.Watch() }

// WatchTopology is Watch, but a new or dropped stream does not close the channel.
func (d *Directory) WatchTopology() (*meta.State, <-chan struct{}) { return d.view.WatchTopology() }

// Sync returns metadata at least as new as the call.
func (d *Directory) Sync(ctx context.Context) (*meta.State, error) { return d.sync(ctx, false) }

func (d *Directory) sync(ctx context.Context, wait bool) (*meta.State, error) {
	have := d.State()
	reply, err := syncState.Call(ctx, d.router, meta.Group, &syncRequest{Have: have.Version, Wait: wait, TakesChanges: have.Level >= version.Release2})
	if err != nil {
		return nil, err
	}
	if reply.State != nil {
		d.view.Offer(reply.State)
	} else if err := d.view.Replay(reply.Changes); err != nil {
		return nil, err
	}
	return d.State(), nil
}

// Follow keeps State current until ctx ends. Most nodes of a large cluster
// hold no replica of the metadata, and learn of changes only this way.
func (d *Directory) Follow(ctx context.Context) {
	for failures := 0; Pause(ctx, failures) == nil; failures++ {
		if _, err := d.sync(ctx, failures == 0 && d.State().Version > 0); err == nil {
			failures = -1
		}
	}
}

// CreateStream adds a stream. If the name is taken it returns that stream,
// whatever its definition.
func (d *Directory) CreateStream(ctx context.Context, name string, c sketches.Config) (s meta.Stream, created bool, err error) {
	token := rand.Uint64()
	for {
		state, _, err := d.Apply(ctx, &meta.Command{Create: &meta.Stream{Name: name, Config: c, Token: token}})
		if err != nil {
			return s, false, err
		}
		if s, ok := state.Stream(name); ok {
			return s, s.Token == token, nil
		}
		if state.Taken(name) {
			return s, false, rpc.Errorf(rpc.Conflict, "%q is a feed, and feeds and streams share their names; send records to /v1/feeds/%s/events, or choose another name", name, name)
		}
		if state.Restoring() {
			return s, false, rpc.Errorf(rpc.Conflict, "no stream can be created during a restore; wait for it or, if it was interrupted, run hhctl restore again")
		}
		if most := meta.MaxStreams(state.Level); len(state.Streams) >= most {
			return s, false, rpc.Errorf(rpc.Conflict, "the cluster has %d streams, which is the limit; drop one with hhctl drop", most)
		}
	}
}

// DropStream removes a stream's definition, and returns a state without it.
func (d *Directory) DropStream(ctx context.Context, id uint64) (*meta.State, error) {
	state, _, err := d.Apply(ctx, &meta.Command{Drop: id})
	return state, err
}

// Update changes the topology. change gets a copy of the newest one, and runs
// again if another node got in first or the outcome was lost, so it must do
// nothing where its work is already done.
func (d *Directory) Update(ctx context.Context, change func(*meta.Topology) error) error {
	state, err := d.Sync(ctx)
	for applied := false; err == nil && !applied; {
		next := state.Clone()
		if err := change(next); err != nil || reflect.DeepEqual(next, &state.Topology) {
			return err
		}
		next.Epoch++
		state, applied, err = d.Apply(ctx, &meta.Command{Topology: next, Level: state.Level})
	}
	return err
}

// Apply has the metadata apply a command, and returns a state that follows it.
func (d *Directory) Apply(ctx context.Context, c *meta.Command) (after *meta.State, applied bool, err error) {
	command, err := c.Encode()
	if err != nil {
		return nil, false, err
	}
	result, err := d.router.Propose(ctx, meta.Group, command)
	if err != nil {
		return nil, false, err
	}
	after, err = d.Sync(ctx)
	return after, len(result) > 0, err
}
