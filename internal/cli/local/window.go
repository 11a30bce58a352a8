package local

import (
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

// maxBatchAge is how long a batch for a time window goes on taking events. They
// all count as having come with its first.
const maxBatchAge = 5 * time.Millisecond

// keepTime ends the batch that a time window's core holds if e cannot join it.
// The caller holds c.mu.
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
