package hcount

import (
	"errors"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
	"github.com/hhcluster/hhcluster/sketches/internal/totals"
)

// Synopsis is an hCount synopsis. It implements [sketches.Synopsis].
type Synopsis struct {
	config  sketches.Config
	family  grid.Family
	inverse int64 // 1/ε
	totals  *totals.Totals
	held    candidates
	absent  absent
	spilled spilled

	// table is nil while every key is a candidate: their counts are then
	// exact, and imply it.
	table *grid.Table
	// inherited is the part of table that another shard reports since a split.
	inherited packed
	// deleted is whether a negative weight was ever applied. Some key may
	// then be negative for a time, during which estimates bound nothing.
	deleted bool
	// tainted means that table holds other shards' keys as they were at a
	// split, when they may have been negative. It then only ranks keys.
	tainted bool

	// span holds every cell, with and without inherited. It may be loose.
	span grid.Span
}

// New returns an empty sketch of the whole key space. Zero fields of c take
// their defaults.
func New(c sketches.Config) (*Synopsis, error) {
	c, err := complete(c)
	if err != nil {
		return nil, err
	}
	if c.Keys == sketches.IntKeys {
		return nil, errors.New("a Synopsis counts strings; for integer keys use Algorithm().New")
	}
	return newSketch(c, sketches.AllSlots()), nil
}

func newSketch(c sketches.Config, slots sketches.Range) *Synopsis {
	return &Synopsis{config: c, family: familyOf(c), inverse: grid.Inverse(c), totals: totals.New(slots)}
}

// Apply adds a batch that is exact or Spilled, or returns an error and changes nothing.
func (s *Synopsis) Apply(b *sketches.Batch) error {
	swing, err := s.swingOf(b)
	if err != nil {
		return err
	}
	span, err := s.span.Widened(swing, s.measure)
	if err != nil {
		return err
	}
	if err := s.totals.Add(b.Totals); err != nil {
		return err
	}
	s.span = span
	s.deleted = s.deleted || swing.Low < 0
	next := 0
	for ; s.table == nil && next < b.Len(); next++ {
		s.countExactly(b.Key(next), b.Hashes[next], b.Weight(next))
	}
	if next < b.Len() {
		s.applyBlocks(b, next)
	}
	if b.Spilled {
		s.applySpilled(b)
	}
	return nil
}

// countExactly adds an entry while there is no table, and makes the table
// when the candidates run out.
func (s *Synopsis) countExactly(key []byte, hash uint64, w int64) {
	if e := s.held.find(key, hash); e != nil {
		e.bounds = bounds{e.lower + w, e.lower + w}
	} else if w != 0 {
		s.held.add(key, hash, bounds{w, w}, 0)
		s.fit()
	}
}

// wholeTable returns the table, or a new one that the candidates imply.
func (s *Synopsis) wholeTable() *grid.Table {
	if s.table != nil {
		return s.table
	}
	keys := s.held.reduced(s.family)
	counts := make([]int64, len(keys))
	for i := range counts {
		counts[i] = s.held.entries[i].lower
	}
	t := grid.NewTable(s.family)
	t.AddAll(keys, counts)
	return t
}

// Narrow gives up the slots outside r. Both halves of a split go on estimating
// from the parent's table; the one that keeps the first slot reports it.
func (s *Synopsis) Narrow(r sketches.Range) error {
	old := s.totals.Slots()
	if err := s.totals.Narrow(r); err != nil || r == old {
		return err
	}
	if s.table != nil && r.Start != old.Start {
		s.inherited = pack(s.table.Cells)
	}
	if r.Start != old.Start {
		s.spilled.cells = nil
	}
	s.tainted = s.tainted || s.absent.debts != nil
	var held candidates
	for i := range s.held.entries {
		if e := &s.held.entries[i]; r.Has(sketches.SlotOf(e.hash)) {
			held.add(s.held.key(e), e.hash, e.bounds, e.spared)
		} else if s.table != nil && e.lower < 0 {
			s.tainted = true
		}
	}
	s.held = held
	s.span = s.measure()
	return nil
}

// Size is about how many bytes of memory the sketch holds.
func (s *Synopsis) Size() int64 {
	words := len(s.absent.debts) + len(s.spilled.cells)
	if s.table != nil {
		words += len(s.table.Cells)
	}
	return s.totals.Size() + s.held.size() + int64(8*words+cap(s.inherited))
}

// measure computes the range of the cells' values afresh. It overflows only if
// the state is corrupt.
func (s *Synopsis) measure() grid.Span {
	var span grid.Span
	if s.table == nil {
		// Any candidates may share a cell of the table to come.
		for _, e := range s.held.entries {
			span = span.Moved(e.lower)
		}
	} else {
		span = span.Holding(s.table.Cells).Holding(s.ownCells())
	}
	return span.Moved(highest(s.spilled.cells))
}
