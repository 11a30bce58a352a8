// Package frequent is a weighted Misra-Gries table, the default algorithm.
//
// Each key held has a lower and an upper bound, and no other key weighs more
// than the table's floor. When the table overflows, the floor rises to about
// the median upper bound and the keys that it reaches leave. The floor, and so
// the gap between any key's bounds, never exceeds epsilon times the stream's
// total, through any batches, merges and splits.
//
// A synopsis holds at most about 2.5/epsilon keys, and twice that while it
// applies a batch. Its memory is that many keys, however long, and some 50
// bytes for each. One that has only some of the slots, and whose batches say
// what the whole weighed, keeps about its share of that.
package frequent

import (
	"io"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

const (
	name = "frequent"
	// Version 2 adds known. A synopsis that has none is saved as version 1.
	version = 2
	// shares is how many times its share of the stream's counters a shard keeps.
	// The room lets heavy keys enter before the first purge, and so stay exact.
	shares = 4
)

// Algorithm describes frequent. Its New returns a *Synopsis.
func Algorithm() sketches.Algorithm {
	return sketches.Algorithm{
		Name:     name,
		Shape:    sketches.Bounded,
		Takes:    []string{"epsilon", "confidence"},
		Complete: table.Complete,
		New: func(c sketches.Config, home sketches.Home) sketches.Synopsis {
			return &Synopsis{summary: table.NewSummary(c, home.Slots), epsilon: c.Epsilon, share: table.NewShare(c.Epsilon, home.Slots, shares)}
		},
		MaxSize: func(c sketches.Config) int64 { return table.MaxSize(2 * int64(table.Capacity(c.Epsilon))) },
	}
}

// Synopsis is the sketches.Synopsis of frequent.
type Synopsis struct {
	summary table.Summary
	epsilon float64
	share   table.Share
	// known is a weight that the whole stream has at least. It is zero until a batch
	// has come with its Whole, and until then the table does not keep to its share.
	known int64
}

// Apply adds a batch, in amortised time proportional to its entries.
func (s *Synopsis) Apply(b *sketches.Batch) error {
	weight, err := s.summary.Weigh(b)
	if err != nil {
		return err
	}
	t, known := &s.summary.Table, s.known
	if known == 0 && b.Whole > 0 {
		known = max(s.summary.Total(), t.Potential(s.share))
	}
	if err := s.summary.Begin(b, weight); err != nil {
		return err
	}
	if known > 0 || b.Whole > 0 {
		s.known = sum(known, max(b.Whole, weight))
	}
	// An edge's table goes in whole before a purge, so that each key is judged
	// on all of its weight.
	for from := 0; from < b.Len(); from += s.share.Capacity {
		before := t.Len()
		t.Absorb(b, from, min(from+s.share.Capacity, b.Len()))
		s.trim(before)
	}
	return nil
}

// sum stops at the largest weight.
func sum(a, b int64) int64 { return a + min(b, math.MaxInt64-a) }

// Merge adds the events of another synopsis of the same Config and slots. It
// changes nothing when it returns an error.
func (s *Synopsis) Merge(other *Synopsis) error {
	if err := s.summary.Merge(&other.summary); err != nil {
		return err
	}
	s.known = sum(s.known, other.known)
	s.trim(0)
	return nil
}

// trim purges a table that has grown too far from the length that it had before.
func (s *Synopsis) trim(before int) {
	switch t := &s.summary.Table; {
	case s.known == 0:
		t.Trim(s.share.Capacity)
	case t.Len() > s.share.Capacity || s.share.Outgrown(before, t.Len()):
		t.Thin(s.share, s.known, nil)
		t.Shrink(s.share.Aim * 3 / 2)
	}
}

// Query answers for the synopsis's slots. A row's count is its lower bound.
func (s *Synopsis) Query(q sketches.Query) (sketches.Partial, error) { return s.summary.Query(q), nil }

// Narrow gives up the slots outside r.
func (s *Synopsis) Narrow(r sketches.Range) error {
	if err := s.summary.Narrow(r); err != nil {
		return err
	}
	s.share = table.NewShare(s.epsilon, r, shares)
	s.trim(0)
	return nil
}

// Size is about how many bytes of memory the synopsis holds.
func (s *Synopsis) Size() int64 { return s.summary.Size() }

// Save writes the state.
func (s *Synopsis) Save(to io.Writer) error {
	if s.known == 0 {
		w := codec.NewWriter(to, name, 1)
		s.summary.Save(w)
		return w.Close()
	}
	w := codec.NewWriter(to, name, version)
	s.summary.Save(w)
	w.Count(s.known)
	return w.Close()
}

// Load replaces the state with what Save wrote, or changes nothing.
func (s *Synopsis) Load(from io.Reader) error {
	r := codec.NewReader(from, name, version)
	loaded := s.summary.Empty()
	loaded.Load(r, s.share.Capacity)
	var known int64
	if r.Version() > 1 {
		known = r.Count()
	}
	if err := r.Close(); err != nil {
		return err
	}
	s.summary, s.known = loaded, known
	return nil
}
