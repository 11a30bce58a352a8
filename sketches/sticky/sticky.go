package sticky

import (
	"fmt"
	"io"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

const version = 1

// synopsis is the sketches.Synopsis of sticky.
type synopsis struct {
	summary table.Summary
	config  sketches.Config
	slots   sketches.Range
	t       int64
	// seen is all the weight ever applied. Unlike the total it survives Narrow,
	// so that the rate goes on from the parent's.
	seen int64
	coin coin
}

// Apply adds a batch, in amortised time proportional to its entries.
func (s *synopsis) Apply(b *sketches.Batch) error {
	if b.Floor != 0 {
		return fmt.Errorf("%w: sticky needs exact weights, and the batch has a floor", sketches.ErrCorrupt)
	}
	weight, err := s.summary.Weigh(b)
	if err != nil {
		return err
	}
	if weight > math.MaxInt64-s.seen {
		return fmt.Errorf("%w; use smaller weights or a new stream", sketches.ErrOverflow)
	}
	if err := s.summary.Begin(b, weight); err != nil {
		return err
	}
	// Thinning first and sampling the whole batch at its last rate comes to the
	// same as changing rate on the way.
	s.seen += weight
	s.keepPace()
	t := &s.summary.Table
	for i, hash := range b.Hashes {
		w := b.Weight(i)
		if e := t.Find(b.Key(i), hash); e != nil {
			e.Weight += w
		} else if w -= s.coin.misses(hash, w); w > 0 {
			t.Insert(b.Key(i), hash).Weight = w
			s.keepPace()
		}
	}
	return nil
}

// keepPace follows the paper's schedule: rate r lasts until 2rt have been seen.
// It does not begin while there are at most 1/ε keys, which stay exact.
func (s *synopsis) keepPace() {
	t, level := &s.summary.Table, s.coin.level
	if level == 0 && int64(t.Len()) <= table.Width(s.config.Epsilon) {
		return
	}
	for (s.seen-1)>>level >= 2*s.t {
		level++
	}
	if level > s.coin.level {
		s.thin(level)
	}
	for t.Len() > capacity(s.t) {
		s.thin(min(s.coin.level+1, maxLevel))
	}
}

// thin leaves the table as if it had been sampled at a rate of 2^level from the
// start. The event that brought a key in is still sampled with the ratio of the
// two rates; if it is not, the key's later events try their luck.
func (s *synopsis) thin(level int) {
	steps := max(level-s.coin.level, 1)
	s.coin.setLevel(level)
	entries := s.summary.Table.Entries()
	for i := range entries {
		if e := &entries[i]; s.coin.toss(e.Hash)>>(64-steps) != 0 {
			e.Weight -= 1 + s.coin.misses(e.Hash, e.Weight-1)
		}
	}
	s.summary.Table.Raise(0, nil)
}

// Narrow gives up the slots outside r.
func (s *synopsis) Narrow(r sketches.Range) error {
	if err := s.summary.Narrow(r); err != nil {
		return err
	}
	s.slots = r
	return nil
}

// Size is about how many bytes of memory the synopsis holds.
func (s *synopsis) Size() int64 { return 512 + s.summary.Size() }

// Save writes the state.
func (s *synopsis) Save(to io.Writer) error {
	w := codec.NewWriter(to, name, version)
	w.Count(s.t)
	s.summary.Save(w)
	w.Count(s.seen)
	w.Len(s.coin.level)
	w.Uint(s.coin.tosses)
	return w.Close()
}

// Load replaces the state with what Save wrote, or changes nothing.
func (s *synopsis) Load(from io.Reader) error {
	r := codec.NewReader(from, name, version)
	if r.Count() != s.t {
		r.Failf("it has another epsilon or confidence")
	}
	summary := s.summary.Empty()
	summary.Load(r, capacity(s.t))
	seen, level, tosses := r.Count(), r.Count(), r.Uint()
	if seen < summary.Total() || level > maxLevel || summary.Table.Floor != 0 {
		r.Failf("its rate or its weight is impossible")
	}
	if err := r.Close(); err != nil {
		return err
	}
	s.summary, s.seen, s.coin.tosses = summary, seen, tosses
	s.coin.setLevel(int(level))
	return nil
}
