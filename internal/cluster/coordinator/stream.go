package coordinator

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// stream is what this node keeps of a stream between requests.
type stream struct {
	meta.Stream
	algorithm  sketches.Algorithm
	definition *shard.Definition
	builders   sync.Pool
	sharing    sharing
	// nearLimit is set once the total has been seen close to overflowing.
	nearLimit atomic.Bool
	// heavy is held by the one batch that is checked against the total.
	heavy chan struct{}
}

func newStream(m meta.Stream) (*stream, error) {
	algorithm, _, err := catalog.Resolve(m.Config)
	if err != nil {
		return nil, rpc.Errorf(rpc.Internal, "this node cannot run stream %q: %w", m.Name, err)
	}
	definition, err := shard.Define(m.ID, m.Config)
	if err != nil {
		return nil, err
	}
	return &stream{Stream: m, algorithm: algorithm, definition: definition, heavy: make(chan struct{}, 1)}, nil
}

// find looks a name up in this node's metadata or, if that lacks it or fresh is
// set, in the newest. A stream that does not exist is NotFound.
func (c *Coordinator) find(ctx context.Context, name string, fresh bool) (*stream, error) {
	state := c.cfg.Directory.State()
	m, ok := state.Stream(name)
	if fresh || !ok || len(state.Shards) == 0 {
		state, err := c.sync(ctx)
		if err != nil {
			return nil, err
		}
		if m, ok = state.Stream(name); !ok {
			return nil, noStream(name)
		}
	}
	return c.open(m)
}

func noStream(name string) error {
	return rpc.Errorf(rpc.NotFound, "there is no stream %q; list the streams with hhctl streams, or make it with hhctl create %s", name, name)
}

func (c *Coordinator) open(m meta.Stream) (*stream, error) {
	c.mu.RLock()
	s := c.streams[m.ID]
	c.mu.RUnlock()
	if s != nil {
		return s, nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if s = c.streams[m.ID]; s != nil {
		return s, nil
	}
	s, err := newStream(m)
	if err != nil {
		return nil, err
	}
	live := c.cfg.Directory.State().StreamIDs()
	maps.DeleteFunc(c.streams, func(id uint64, _ *stream) bool { return !slices.Contains(live, id) })
	c.streams[m.ID] = s
	return s, nil
}
