package coordinator

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
)

// OrderSource gives an order to every shard. streams are those that it names.
func (c *Coordinator) OrderSource(ctx context.Context, streams []*Stream, o position.Order) (position.Standing, error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	o.Streams = slices.Clone(o.Streams)
	for i, s := range streams {
		o.Streams[i].Name, o.Streams[i].ID = "", s.origin()
	}
	command, err := shard.SourceCommand(&o)
	if err != nil {
		return position.Standing{}, err
	}
	var shards [][]position.Entry
	for _, got := range c.broadcast(ctx, c.cfg.Directory.State().Shards, command) {
		var entries []position.Entry
		if err = got.err; err == nil && o.Number == 0 {
			entries, err = shard.SourceOutcome(got.result)
		}
		switch {
		case errors.Is(err, position.ErrFenced), errors.Is(err, position.ErrUnheld):
			return position.Standing{}, nil
		case errors.Is(err, shard.ErrInvalid):
			return position.Standing{}, rpc.Errorf(rpc.Invalid, "%w", err)
		case err != nil:
			return position.Standing{}, err
		}
		shards = append(shards, entries)
	}
	if o.Number > 0 {
		return position.Standing{Held: true, Epoch: o.Epoch}, nil
	}
	return position.Merge(&o, shards), nil
}

var listSources = router.Method[struct{}, []position.Entry]{Name: "sources.list"}

func (c *Coordinator) serveSources(ctx context.Context, leader *replica.Replica, _ *struct{}) (*[]position.Entry, error) {
	if leader.Shard == nil {
		return nil, rpc.Errorf(rpc.Invalid, "the metadata is no shard")
	}
	if err := c.cfg.Host.Confirm(ctx, []*raftlog.Group{leader.Group})[0]; err != nil {
		return nil, err
	}
	return new(leader.Shard.Sources()), nil
}

// Sources lists the sources as of their latest marks. Any one shard knows them all.
func (c *Coordinator) Sources(ctx context.Context) ([]position.Source, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	for {
		state, err := c.sync(ctx)
		if err != nil || state.Level == version.Release1 {
			return nil, err
		}
		entries, err := listSources.Call(ctx, c.cfg.Router, state.Shards[0].ID, &struct{}{})
		if err == nil {
			return describeSources(state, *entries), nil
		} else if !errors.Is(err, router.ErrGone) {
			return nil, err
		}
	}
}

// LocalSources is Sources by one of this node's own replicas, which may lag. It asks
// no other node, and is empty on a node that has no replica.
func (c *Coordinator) LocalSources() []position.Source {
	state := c.cfg.Directory.State()
	for _, s := range state.Shards {
		if own, ok := c.cfg.Replicas.Get(s.ID); ok && own.Shard != nil && own.Shard.Slots().Len() > 0 {
			return describeSources(state, own.Shard.Sources())
		}
	}
	return nil
}

// describeSources makes one row of the entries that a source has in a feed's streams.
func describeSources(state *meta.State, entries []position.Entry) []position.Source {
	if len(entries) == 0 {
		return nil
	}
	targets := map[uint64]string{}
	for _, s := range state.Streams {
		targets[cmp.Or(s.Origin, s.ID)] = cmp.Or(s.Feed, s.Name)
	}
	var sources []position.Source
	for i := range entries {
		if e := &entries[i]; e.Heard > 0 && targets[e.Stream] != "" {
			sources = append(sources, e.Describe(targets[e.Stream]))
		}
	}
	slices.SortFunc(sources, func(a, b position.Source) int {
		return cmp.Or(strings.Compare(a.Target, b.Target), strings.Compare(a.Name, b.Name), b.LastHeard.Compare(a.LastHeard))
	})
	return slices.CompactFunc(sources, func(a, b position.Source) bool { return a.Target == b.Target && a.Name == b.Name })
}
