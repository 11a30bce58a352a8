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
	if config.Seed == 0 {
		want.Seed = s.Config.Seed
	}
	if want.Spread = s.Config.Spread; s.Config != want {
		existing, _ := json.Marshal(s.Config)
		return s, false, rpc.Errorf(rpc.Conflict,
			"stream %q exists with another definition, %s; choose another name, or first delete it with hhctl drop %s", name, existing, name)
	}
	return s, created, nil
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

// create returns the stream of that name, making it if there is none. It first
// finishes any drop: a stale node could otherwise go on acknowledging batches
// for the name's last stream while the new one is already in use.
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
	config.Spread = config.Window.Duration > 0 && before.Level > version.Release1
	if err := c.Require(ctx, upgrade.StreamNeeds(config), "this kind of stream"); err != nil {
		return s, false, err
	}
	if c.cfg.Admit != nil {
		if err := c.cfg.Admit(firstSize(config, before)); err != nil {
			return s, false, err
		}
	}
	if err := c.fence(ctx, before); err != nil {
		return s, false, rpc.Errorf(rpc.CodeOf(err), "stream %q cannot be created until every shard knows which streams were dropped: %w", name, err)
	}
	if s, created, err = c.cfg.Directory.CreateStream(ctx, name, config); err != nil {
		return s, false, err
	}
	// Another node may have made and dropped a stream of this name meanwhile.
	return s, created, c.fence(ctx, c.cfg.Directory.State())
}

// Drop deletes a stream. Once it returns, no shard takes or answers for it. An
// id other than zero spares a later stream of the same name.
func (c *Coordinator) Drop(ctx context.Context, name string, id uint64) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	state, err := c.sync(ctx)
	if err != nil {
		return err
	}
	s, exists := state.Stream(name)
	if exists && id != 0 && id != s.ID {
		return rpc.Errorf(rpc.Conflict, "stream %q has id %d, not %d: it was dropped and made anew; to drop the new one, ask again", name, s.ID, id)
	}
	if exists {
		if state, err = c.cfg.Directory.DropStream(ctx, s.ID); err != nil {
			return rpc.Errorf(rpc.CodeOf(err), "stream %q may or may not be dropped; drop it again: %w", name, err)
		}
	}
	// Without a stream, this may be the retry of a drop that stopped halfway.
	if err := c.fence(ctx, state); err != nil {
		return rpc.Errorf(rpc.CodeOf(err), "stream %q is no longer listed, but not every shard has heard of the drop; drop it again: %w", name, err)
	}
	if !exists {
		return rpc.Errorf(rpc.NotFound, "there is no stream %q to drop; list the streams with hhctl streams", name)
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
