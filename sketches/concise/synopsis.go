package concise

import (
	"fmt"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// synopsis samples the events of some slots.
type synopsis struct {
	config sketches.Config
	home   sketches.Home
	plan   func() Plan
	// totals has no keys: it checks batches, and keeps the slots' weights.
	totals table.Summary
	coins  Coins
	sample *Sample
}

func newSynopsis(c sketches.Config, home sketches.Home) *synopsis {
	s := &synopsis{
		config: c, home: home, plan: sync.OnceValue(func() Plan { return NewPlan(c) }),
		totals: table.NewSummary(c, home.Slots),
		coins:  Coins(sketches.Hash(fmt.Append(nil, home.Slots.Start), c.Seed)),
	}
	s.sample = NewSample(c.Seed, s.memory(), home)
	return s
}

// part is the synopsis's share of the stream's slots.
func (s *synopsis) part() float64 { return float64(s.home.Slots.Len()) / sketches.Slots }

// memory is its share of the stream's memory.
func (s *synopsis) memory() int64 { return max(int64(float64(s.config.Memory)*s.part()), minMemory) }

// addTotals checks b and adds it to totals, or changes nothing.
func addTotals(totals *table.Summary, b *sketches.Batch) error {
	if b.Floor != 0 {
		return fmt.Errorf("%w: concise needs exact weights, and the batch has a floor", sketches.ErrCorrupt)
	}
	weight, err := totals.Weigh(b)
	if err != nil {
		return err
	}
	return totals.Begin(b, weight)
}

// longFlush is how many bytes of updates take long to write to disk.
const longFlush = 8 << 20

// TakesLong implements sketches.Deferrer. A table doubles when it grows, so a
// flush may come once half of the budget is held.
func (s *synopsis) TakesLong(*sketches.Batch) bool {
	return s.sample.held >= max(longFlush, s.sample.budget/2)
}

// Checker implements sketches.Deferrer.
func (s *synopsis) Checker() func(*sketches.Batch) error {
	totals := s.totals.Empty()
	_ = totals.Merge(&s.totals) // What fits in one summary fits in an empty twin.
	return func(b *sketches.Batch) error { return addTotals(&totals, b) }
}

func (s *synopsis) Apply(b *sketches.Batch) error {
	if err := addTotals(&s.totals, b); err != nil {
		return err
	}
	plan := s.plan()
	for i, hash := range b.Hashes {
		if points := plan.Draw(b.Weight(i), &s.coins); points > 0 {
			if err := s.sample.Add(b.Key(i), hash, points); err != nil {
				return err
			}
		}
	}
	return nil
}

// Narrow copies what it keeps to a new sample, which has a smaller share of the memory.
func (s *synopsis) Narrow(r sketches.Range) error {
	if err := s.totals.Narrow(r); err != nil {
		return err
	}
	s.home.Slots = r
	old := s.sample
	defer old.Close()
	s.sample = NewSample(s.config.Seed, s.memory(), s.home)
	return old.Each(func(key []byte, hash uint64, points int64) error {
		if !r.Has(sketches.SlotOf(hash)) {
			return nil
		}
		return s.sample.Add(key, hash, points)
	})
}

func (s *synopsis) Size() int64 { return s.totals.Size() + s.sample.size() }
