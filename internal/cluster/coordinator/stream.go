package coordinator

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/feed"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// Stream is what this node keeps of a stream between requests.
type Stream struct {
	meta.Stream
	// Reading says how records become its events, when they are sent to its feed.
	Reading    feed.Stream
	algorithm  sketches.Algorithm
	placement  placement
	definition *shard.Definition
	builders   sync.Pool
	sharing    sharing
	pushback   pushback
	liveness   liveness
	// numbers is nil but for a slow stream. Shards remember every number after a
	// batch that is held back. At feature level 1 all streams share the room for
	// that, so in the node's sequence such a batch could stop them all.
	numbers *sequencer
	untold  untold
	// nearLimit is set once the total has been seen close to overflowing.
	nearLimit atomic.Bool
	// heavy is a lock, held while a heavy load is checked against the total and sent.
	heavy chan struct{}
}

func newStream(m meta.Stream) (*Stream, error) {
	algorithm, _, err := catalog.Resolve(m.Config)
	if err != nil {
		return nil, rpc.Errorf(rpc.Internal, "this node cannot run stream %q: %w", m.Name, err)
	}
	definition, err := shard.Define(m.ID, m.Config)
	if err != nil {
		return nil, err
	}
	s := &Stream{Stream: m, algorithm: algorithm, placement: placementOf(algorithm), definition: definition, heavy: make(chan struct{}, 1)}
	if algorithm.Slow {
		s.numbers = newSequencer()
	}
	if m.Feed != "" {
		s.Reading, err = asMember(&m)
	}
	return s, err
}

// Shape says what the stream's events are, such as keys or baskets.
func (s *Stream) Shape() sketches.Shape { return s.algorithm.Shape }

// KeyRule lets a reader skip the keys that the stream would refuse.
func (s *Stream) KeyRule() sketches.KeyRule { return s.algorithm.KeyRule(s.Config) }

// Find looks a name up in this node's metadata or, if that lacks it or fresh is
// set, in the newest. A stream that does not exist is NotFound.
func (c *Coordinator) Find(ctx context.Context, name string, fresh bool) (*Stream, error) {
	state := c.cfg.Directory.State()
	m, ok := state.Stream(name)
	if fresh || !ok || len(state.Shards) == 0 {
		state, err := c.sync(ctx)
		if err != nil {
			return nil, err
		}
		if m, ok = state.Stream(name); !ok {
			return nil, noStream(state, name)
		}
	}
	return c.open(m)
}

// FindAll is FindFeed if isFeed is set, and otherwise Find.
func (c *Coordinator) FindAll(ctx context.Context, name string, isFeed, fresh bool) ([]*Stream, error) {
	if isFeed {
		return c.FindFeed(ctx, name, fresh)
	}
	s, err := c.Find(ctx, name, fresh)
	if err != nil {
		return nil, err
	}
	return []*Stream{s}, nil
}

func noStream(state *meta.State, name string) error {
	if streams := state.Feed(name); len(streams) > 0 {
		return rpc.Errorf(rpc.NotFound, "%q is a feed; name one of its streams: %s", name, namesOf(streams))
	}
	return rpc.Errorf(rpc.NotFound, "there is no stream %q; list the streams with hhctl streams, or make it with hhctl create %s", name, name)
}

func (c *Coordinator) open(m meta.Stream) (*Stream, error) {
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
	// Sweeping only when the map has doubled keeps the cost for each stream constant.
	if len(c.streams) >= c.sweepAt {
		state := c.cfg.Directory.State()
		maps.DeleteFunc(c.streams, func(id uint64, s *Stream) bool {
			now, _ := state.Stream(s.Name)
			return now.ID != id
		})
		c.sweepAt = 2 * len(c.streams)
	}
	c.streams[m.ID] = s
	return s, nil
}
