package coordinator

import (
	"cmp"
	"context"
	"encoding/json"
	"math/rand/v2"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/upgrade"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// Streams lists the streams by name.
func (c *Coordinator) Streams(ctx context.Context) ([]*meta.Stream, error) {
	state, err := c.sync(ctx)
	if err != nil {
		return nil, err
	}
	return state.Streams, nil
}

// Create makes a stream, unless one with that definition exists. A definition
// without a seed matches any seed.
func (c *Coordinator) Create(ctx context.Context, name string, config sketches.Config) (s meta.Stream, created bool, err error) {
	want, err := complete(config)
	if err != nil {
		return s, false, err
	}
	if s, created, err = c.create(ctx, name, want); err != nil {
		return s, false, err
	}
	if !sameConfig(s.Config, want, config.Seed) {
		existing, _ := json.Marshal(s.Config)
		return s, false, rpc.Errorf(rpc.Conflict,
			"stream %q exists with another definition, %s; choose another name, or first delete it with hhctl drop %s", name, existing, name)
	}
	return s, created, nil
}

// sameConfig reports whether a stream has the completed definition that was asked
// for with that seed.
func sameConfig(has, want sketches.Config, seed uint64) bool {
	want.Seed, want.Spread = cmp.Or(seed, has.Seed), has.Spread
	return has == want
}

// Draft returns a stream that does not exist yet. Events can be loaded for it,
// to see that they fit, before CreateDraft makes it.
func Draft(name string, config sketches.Config) (*Stream, error) {
	config, err := complete(config)
	if err != nil {
		return nil, err
	}
	return newStream(meta.Stream{Name: name, Config: config})
}

// CreateDraft makes the stream of a Draft. If another request made one of that
// name first, it returns that one, whatever its definition.
func (c *Coordinator) CreateDraft(ctx context.Context, draft *Stream) (*Stream, error) {
	m, _, err := c.create(ctx, draft.Name, draft.Config)
	if err != nil {
		return nil, err
	}
	return c.open(m)
}

// complete fills in the defaults and draws a seed, one small enough to pass
// through any JSON reader unchanged.
func complete(config sketches.Config) (sketches.Config, error) {
	config.Seed = cmp.Or(config.Seed, 1+rand.Uint64N(1<<53-1))
	_, config, err := catalog.Resolve(config)
	if err != nil {
		return config, rpc.Errorf(rpc.Invalid, "%w", err)
	}
	return config, nil
}

// create returns the stream of that name, making it if there is none.
func (c *Coordinator) create(ctx context.Context, name string, config sketches.Config) (s meta.Stream, created bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	before, err := c.sync(ctx)
	if err != nil {
		return s, false, err
	}
	if s, ok := before.Stream(name); ok {
		return s, false, nil
	}
	s = meta.Stream{Name: name, Config: config}
	if err := c.prepare(ctx, before, &s); err != nil {
		return s, false, err
	}
	if s, created, err = c.cfg.Directory.CreateStream(ctx, name, s.Config); err != nil {
		return s, false, err
	}
	// Another node may have made and dropped a stream of this name meanwhile.
	return s, created, c.fence(ctx, c.cfg.Directory.State())
}

// prepare places new streams, and checks that the cluster can run them. It also
// finishes any drop: a stale node could otherwise go on acknowledging batches
// for a name's last stream while the new one is already in use.
func (c *Coordinator) prepare(ctx context.Context, state *meta.State, streams ...*meta.Stream) error {
	var size float64
	for _, s := range streams {
		s.Config.Spread = s.Config.Window.Duration > 0 && state.Level > version.Release1
		if err := c.Require(ctx, upgrade.StreamNeeds(s.Config), "this kind of stream"); err != nil {
			return err
		}
		size += firstSize(s.Config, state)
	}
	if c.cfg.Admit != nil {
		if err := c.cfg.Admit(size); err != nil {
			return err
		}
	}
	if err := c.fence(ctx, state); err != nil {
		return rpc.Errorf(rpc.CodeOf(err), "stream %q cannot be created until every shard knows which streams were dropped: %w", streams[0].Name, err)
	}
	return nil
}

// Drop deletes a stream, and so takes it out of its feed. Once it returns, no shard
// takes or answers for it. An id other than zero spares a later stream of the same name.
func (c *Coordinator) Drop(ctx context.Context, name string, id uint64) error {
	return c.drop(ctx, "stream", name, id, func(state *meta.State) (uint64, *meta.Command) {
		s, _ := state.Stream(name)
		return s.PublicID(), &meta.Command{Drop: s.PublicID()}
	})
}

// drop deletes a stream or a feed. find gives its id, which is zero if there is none,
// and the command that drops it.
func (c *Coordinator) drop(ctx context.Context, kind, name string, id uint64, find func(*meta.State) (uint64, *meta.Command)) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	state, err := c.sync(ctx)
	if err != nil {
		return err
	}
	found, command := find(state)
	if found != 0 && id != 0 && id != found {
		return rpc.Errorf(rpc.Conflict, "%s %q has id %d, not %d: it was dropped and made anew; to drop the new one, ask again", kind, name, found, id)
	}
	if found != 0 {
		if state, _, err = c.cfg.Directory.Apply(ctx, command); err != nil {
			return rpc.Errorf(rpc.CodeOf(err), "%s %q may or may not be dropped; drop it again: %w", kind, name, err)
		}
	}
	// If nothing was found, this may be the retry of a drop that stopped halfway.
	if err := c.fence(ctx, state); err != nil {
		return rpc.Errorf(rpc.CodeOf(err), "%s %q is no longer listed, but not every shard has heard of the drop; drop it again: %w", kind, name, err)
	}
	if found == 0 {
		return rpc.Errorf(rpc.NotFound, "there is no %s %q to drop; list the %[1]ss with hhctl %[1]ss", kind, name)
	}
	return nil
}

// fence makes every shard refuse the streams that state no longer has.
func (c *Coordinator) fence(ctx context.Context, state *meta.State) error {
	dropped := state.Dropped()
	if dropped <= c.fenced.Load() {
		return nil
	}
	for _, o := range c.broadcast(ctx, state.Shards, shard.RetainCommand(state.LastStreamID, state.StreamIDs())) {
		if o.err != nil {
			return o.err
		}
	}
	c.fenced.Store(dropped) // If a concurrent call stores a lower count, the next one only repeats the broadcast.
	return nil
}
