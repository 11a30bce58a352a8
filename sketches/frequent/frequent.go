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
// bytes for each.
package frequent

import (
	"io"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

const (
	name    = "frequent"
	version = 1
)

// Algorithm describes frequent. Its New returns a *Synopsis.
func Algorithm() sketches.Algorithm {
	return sketches.Algorithm{
		Name:     name,
		Shape:    sketches.Bounded,
		Takes:    []string{"epsilon", "confidence"},
		Complete: table.Complete,
		New: func(c sketches.Config, home sketches.Home) sketches.Synopsis {
			return &Synopsis{summary: table.NewSummary(c, home.Slots), capacity: table.Capacity(c.Epsilon)}
		},
		MaxSize: func(c sketches.Config) int64 { return table.MaxSize(2 * int64(table.Capacity(c.Epsilon))) },
	}
}

// Synopsis is the sketches.Synopsis of frequent.
type Synopsis struct {
	summary  table.Summary
	capacity int
}

// Apply adds a batch, in amortised time proportional to its entries.
func (s *Synopsis) Apply(b *sketches.Batch) error {
	weight, err := s.summary.Weigh(b)
	if err != nil {
		return err
	}
	if err := s.summary.Begin(b, weight); err != nil {
		return err
	}
	// An edge's table goes in whole before a purge, so that each key is judged
	// on all of its weight.
	for from := 0; from < b.Len(); from += s.capacity {
		s.summary.Table.Absorb(b, from, min(from+s.capacity, b.Len()))
		s.trim()
	}
	return nil
}

// Merge adds the events of another synopsis of the same Config and slots. It
// changes nothing when it returns an error.
func (s *Synopsis) Merge(other *Synopsis) error {
	if err := s.summary.Merge(&other.summary); err != nil {
		return err
	}
	s.trim()
	return nil
}

func (s *Synopsis) trim() {
	if t := &s.summary.Table; t.Len() > s.capacity {
		t.Purge(s.capacity, nil)
	}
}

// Query answers for the synopsis's slots. A row's count is its lower bound.
func (s *Synopsis) Query(q sketches.Query) (sketches.Partial, error) { return s.summary.Query(q), nil }

// Narrow gives up the slots outside r.
func (s *Synopsis) Narrow(r sketches.Range) error { return s.summary.Narrow(r) }

// Size is about how many bytes of memory the synopsis holds.
func (s *Synopsis) Size() int64 { return s.summary.Size() }

// Save writes the state.
func (s *Synopsis) Save(to io.Writer) error {
	w := codec.NewWriter(to, name, version)
	s.summary.Save(w)
	return w.Close()
}

// Load replaces the state with what Save wrote, or changes nothing.
func (s *Synopsis) Load(from io.Reader) error {
	r := codec.NewReader(from, name, version)
	loaded := s.summary.Empty()
	loaded.Load(r, s.capacity)
	if err := r.Close(); err != nil {
		return err
	}
	s.summary = loaded
	return nil
}
