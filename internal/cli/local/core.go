package local

import (
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// core is the sink of one goroutine.
type core struct {
	counter *Counter
	mu      sync.Mutex // contended only by Answer
	builder *edge.Builder
	part    sketches.Batch
	chosen  []uint32
	pending []*shard
	since   time.Time // when a time window's batch arrived
}

// Add implements input.Sink.
func (c *core) Add(e *sketches.Events) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.keepTime(e); err != nil {
		return err
	}
	if err := c.builder.Add(e); err != nil {
		return err
	}
	if c.builder.Full() {
		return c.apply(c.builder.Flush())
	}
	return nil
}

func (c *core) flush() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.builder.Count() == 0 {
		return nil
	}
	return c.apply(c.builder.Flush())
}

// apply gives each shard its part of b, taking free shards before busy ones.
func (c *core) apply(b *sketches.Batch) error {
	if !c.counter.config.Window.IsZero() {
		return c.applyWhole(b)
	}
	if err := c.counter.admit(b); err != nil {
		return err
	}
	if b.Grouped {
		edge.Weigh(sketches.Algorithm{Shape: sketches.Grouped}, b) // Each shard then keeps only its share.
	}
	c.pending = append(c.pending[:0], c.counter.shards...)
	for len(c.pending) > 0 {
		i := slices.IndexFunc(c.pending, func(s *shard) bool { return s.mu.TryLock() })
		if i < 0 {
			i = 0
			c.pending[0].mu.Lock()
		}
		s := c.pending[i]
		err := s.synopsis.Apply(c.within(b, s.slots))
		s.mu.Unlock()
		if err != nil {
			return err
		}
		c.pending = slices.Delete(c.pending, i, i+1)
	}
	return nil
}

// within is the part of b in those slots, valid until the next call. Unlike a
// part that travels, it borrows b's keys and keeps their hashes.
func (c *core) within(b *sketches.Batch, slots sketches.Range) *sketches.Batch {
	if slots == sketches.AllSlots() {
		return b
	}
	p := &c.part
	p.Data, p.Floor, p.Count, p.Grouped, p.Whole = b.Data, b.Floor, b.Count, b.Grouped, b.Whole
	c.chosen = choose(c.chosen, b.Hashes, slots)
	p.Keys = gather(p.Keys, b.Keys, c.chosen)
	p.Hashes = gather(p.Hashes, b.Hashes, c.chosen)
	p.Weights = gather(p.Weights, b.Weights, c.chosen)
	p.Clocks = gather(p.Clocks, b.Clocks, c.chosen)
	p.Slack = gather(p.Slack, b.Slack, c.chosen)
	p.Totals = slices.DeleteFunc(append(p.Totals[:0], b.Totals...), func(t sketches.SlotTotal) bool { return !slots.Has(t.Slot) })
	return p
}

// choose lists the indexes of the hashes that lie in slots. It does not branch
// on each hash, because the CPU could not predict that branch.
func choose(dst []uint32, hashes []uint64, slots sketches.Range) []uint32 {
	dst = slices.Grow(dst[:0], len(hashes))[:len(hashes)]
	n := 0
	for i, hash := range hashes {
		dst[n] = uint32(i)
		if uint(sketches.SlotOf(hash)-slots.Start) < uint(slots.Len()) {
			n++
		}
	}
	return dst[:n]
}

// gather copies the chosen entries of a column; an empty column stays empty.
func gather[T any](dst, column []T, chosen []uint32) []T {
	if len(column) == 0 {
		return dst[:0]
	}
	dst = slices.Grow(dst[:0], len(chosen))[:len(chosen)]
	for i, at := range chosen {
		dst[i] = column[at]
	}
	return dst
}

// maxBatchAge is how long a batch for a time window goes on taking events. They
// all count as having come with its first.
const maxBatchAge = 5 * time.Millisecond

// keepTime applies the batch that the core holds for a time window, if e cannot
// join it. The caller holds c.mu.
func (c *core) keepTime(e *sketches.Events) error {
	if c.counter.config.Window.Duration == 0 {
		return nil
	}
	now := time.Now()
	stale := len(e.Clocks) == 0 && now.Sub(c.since) >= maxBatchAge
	if c.builder.Count() > 0 && (stale || !c.builder.Takes(e)) {
		if err := c.apply(c.builder.Flush()); err != nil {
			return err
		}
	}
	if c.builder.Count() == 0 || len(e.Clocks) > 0 {
		c.since = now
	}
	return nil
}

// applyWhole gives a batch to the one synopsis of a window, which guards its
// own total.
func (c *core) applyWhole(b *sketches.Batch) error {
	s := c.counter.shards[0]
	s.mu.Lock()
	defer s.mu.Unlock()
	b.Arrival = c.since.UnixMilli()
	err := s.synopsis.Apply(b)
	s.missed = s.missed.Plus(b.Missed)
	return err
}
