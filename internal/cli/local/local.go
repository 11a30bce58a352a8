// Package local counts events in one process, by the path that a cluster
// takes: a builder at each core's edge, synopses that own ranges of slots, and
// a merge of their answers.
package local

import (
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

const (
	// maxCores bounds the memory of builders on a very large machine.
	maxCores = 32
	// shardBudget is the memory that shards may take for the sake of speed.
	shardBudget = 32 << 20
)

// Counter counts the events that its sinks take. After a sink's error it may
// hold part of the refused events, and should be dropped.
type Counter struct {
	config sketches.Config
	cores  []*core
	shards []*shard
	files  *scratch.Group

	mu    sync.Mutex
	total int64 // net weight of all shards, none of which can see it overflow
}

// shard is a synopsis with the slots that it owns.
type shard struct {
	slots    sketches.Range
	mu       sync.Mutex
	synopsis sketches.Synopsis
	missed   sketches.Missed
}

// New returns an empty counter, or says what is wrong with c.
func New(c sketches.Config) (*Counter, error) {
	return newCounter(c, min(runtime.GOMAXPROCS(0), maxCores))
}

func newCounter(c sketches.Config, cores int) (*Counter, error) {
	c.Spread = true // A time window then has the same edges as on a cluster.
	algorithm, c, err := catalog.Resolve(c)
	if err != nil {
		return nil, err
	}
	if !c.Window.IsZero() {
		cores = 1 // A window takes its events in order.
	}
	counter := &Counter{config: c, files: scratch.NewGroup(scratch.Dir(""))}
	for range cores {
		counter.cores = append(counter.cores, &core{counter: counter, builder: edge.New(algorithm, c)})
	}
	n := shardCount(algorithm, c, cores)
	for i := range n {
		slots := sketches.Range{Start: sketches.Slots * i / n, End: sketches.Slots * (i + 1) / n}
		counter.shards = append(counter.shards, &shard{slots: slots, synopsis: algorithm.New(c, sketches.Home{Slots: slots, Scratch: counter.files, Offline: true})})
	}
	return counter, nil
}

// shardCount is the number of synopses to spread the slots over. One is enough
// when the builders do most of the counting (Bounded), or when every shard would
// need most of every event (Baskets). Otherwise there are enough for each core
// to find a free one, memory allowing.
func shardCount(a sketches.Algorithm, c sketches.Config, cores int) int {
	if a.Shape == sketches.Bounded || a.Shape == sketches.Baskets || cores == 1 {
		return 1
	}
	affordable := shardBudget / max(1, a.MaxSize(c))
	return int(max(2, min(2*int64(cores), affordable)))
}

// Close frees the scratch files, which lie in the temporary folder.
func (c *Counter) Close() { c.files.Close() }

// Sinks returns a sink for each core; every call returns the same ones.
func (c *Counter) Sinks() []input.Sink {
	sinks := make([]input.Sink, len(c.cores))
	for i, core := range c.cores {
		sinks[i] = core
	}
	return sinks
}

// Answer answers for at least the events that the sinks have taken so far.
// They may go on taking more.
func (c *Counter) Answer(q sketches.Query) (merge.Answer, error) {
	all, err := c.partial(q)
	if err != nil {
		return merge.Answer{}, err
	}
	return merge.Finish(c.config, q, all)
}

func (c *Counter) partial(q sketches.Query) (sketches.Partial, error) {
	if err := c.flush(); err != nil {
		return sketches.Partial{}, err
	}
	parts := make([]sketches.Partial, len(c.shards))
	for i, s := range c.shards {
		var err error
		if parts[i], err = s.query(q); err != nil {
			return sketches.Partial{}, err
		}
	}
	return merge.Partials(parts...)
}

// flush applies the batches that the cores still hold. It takes the cores in a
// fixed order, so that an answer does not depend on which finished first.
func (c *Counter) flush() error {
	for _, core := range c.cores {
		if err := core.flush(); err != nil {
			return err
		}
	}
	return nil
}

func (s *shard) query(q sketches.Query) (sketches.Partial, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	q.Now = time.Now().UnixMilli()
	p, err := s.synopsis.Query(q)
	p.Warnings = append(p.Warnings, wire.MissedWarnings(s.missed)...)
	return p, err
}

// admit adds a batch's weight to the total, unless that would overflow.
func (c *Counter) admit(b *sketches.Batch) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	total := c.total
	for _, slot := range b.Totals {
		sum := total + slot.Weight
		if (sum > total) != (slot.Weight > 0) {
			return fmt.Errorf("%w; use smaller weights", sketches.ErrOverflow)
		}
		total = sum
	}
	c.total = total
	return nil
}
