package hcount

import (
	"fmt"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/totals"
)

// blockLen is how many entries go through the table together.
const blockLen = 8192

// Sketch is an hCount synopsis. It implements [sketches.Synopsis].
type Sketch struct {
	config  sketches.Config
	family  family
	inverse int64 // 1/ε
	totals  *totals.Totals
	held    candidates
	absent  absent

	// table is nil while every key is a candidate: their counts are then
	// exact, and imply it.
	table *table
	// inherited is the part of table that another shard reports since a split.
	inherited packed
	// deleted is whether a negative weight was ever applied. Some key may
	// then be negative for a time, during which estimates bound nothing.
	deleted bool
	// tainted means that table holds other shards' keys as they were at a
	// split, when they may have been negative. It then only ranks keys.
	tainted bool

	// span holds every cell, with and without inherited. It may be loose.
	span bounds
	// Scratch space for one block.
	keys        []uint64
	ones, least []int64
}

// New returns an empty sketch of the whole key space. Zero fields of c take
// their defaults.
func New(c sketches.Config) (*Sketch, error) {
	c, err := complete(c)
	if err != nil {
		return nil, err
	}
	return newSketch(c, sketches.AllSlots()), nil
}

func newSketch(c sketches.Config, slots sketches.Range) *Sketch {
	return &Sketch{config: c, family: familyOf(c), inverse: inverse(c), totals: totals.New(slots)}
}

// Apply adds a batch of exact weights, or returns an error and changes nothing.
func (s *Sketch) Apply(b *sketches.Batch) error {
	if b.Floor != 0 || slices.ContainsFunc(b.Slack, func(slack int64) bool { return slack != 0 }) {
		return fmt.Errorf("%w: hcount needs exact weights, and the batch has a floor or slack", sketches.ErrCorrupt)
	}
	swing, err := swingOf(b)
	if err != nil {
		return err
	}
	span, err := s.widened(swing)
	if err != nil {
		return err
	}
	if err := s.totals.Add(b.Totals); err != nil {
		return err
	}
	s.span = span
	s.deleted = s.deleted || swing.lower < 0
	for start := 0; start < b.Len(); start += blockLen {
		s.applyBlock(b, start, min(start+blockLen, b.Len()))
	}
	return nil
}

func (s *Sketch) applyBlock(b *sketches.Batch, start, end int) {
	weights := s.weightsOf(b, start, end)
	for ; s.table == nil && start < end; start, weights = start+1, weights[1:] {
		s.countExactly(b.Key(start), b.Hashes[start], weights[0])
	}
	if start == end {
		return
	}
	hashes := b.Hashes[start:end]
	s.keys = slices.Grow(s.keys[:0], len(hashes))[:len(hashes)]
	s.least = slices.Grow(s.least[:0], len(hashes))[:len(hashes)]
	for i, hash := range hashes {
		s.keys[i] = s.family.reduce(hash)
	}
	s.table.add(s.keys, weights, choosingRows, s.least)
	allowed := s.totals.Sum() / s.inverse
	for i, hash := range hashes {
		key, w := b.Key(start+i), weights[i]
		if e := s.held.find(key, hash); e != nil {
			e.bounds = e.plus(bounds{w, w})
		} else if w != 0 {
			s.consider(key, hash, w, s.least[i], allowed)
		}
	}
}

func (s *Sketch) weightsOf(b *sketches.Batch, start, end int) []int64 {
	if len(b.Weights) > 0 {
		return b.Weights[start:end]
	}
	for len(s.ones) < end-start {
		s.ones = append(s.ones, 1)
	}
	return s.ones[:end-start]
}

// countExactly adds an entry while there is no table, and makes the table
// when the candidates run out.
func (s *Sketch) countExactly(key []byte, hash uint64, w int64) {
	if e := s.held.find(key, hash); e != nil {
		e.bounds = bounds{e.lower + w, e.lower + w}
	} else if w != 0 {
		s.held.add(key, hash, bounds{w, w})
		s.fit()
	}
}

// wholeTable returns the table, or a new one that the candidates imply.
func (s *Sketch) wholeTable() *table {
	if s.table != nil {
		return s.table
	}
	keys := s.held.reduced(s.family)
	counts := make([]int64, len(keys))
	for i := range counts {
		counts[i] = s.held.entries[i].lower
	}
	t := newTable(s.family)
	t.add(keys, counts, 0, make([]int64, len(keys)))
	return t
}

// Narrow gives up the slots outside r. Both halves of a split go on estimating
// from the parent's table; the one that keeps the first slot reports it.
func (s *Sketch) Narrow(r sketches.Range) error {
	old := s.totals.Slots()
	if err := s.totals.Narrow(r); err != nil || r == old {
		return err
	}
	if s.table != nil && r.Start != old.Start {
		s.inherited = pack(s.table.cells)
	}
	s.tainted = s.tainted || s.absent.debts != nil
	var held candidates
	for i := range s.held.entries {
		if e := &s.held.entries[i]; r.Has(sketches.SlotOf(e.hash)) {
			held.add(s.held.key(e), e.hash, e.bounds)
		} else if s.table != nil && e.lower < 0 {
			s.tainted = true
		}
	}
	s.held = held
	s.span = s.measure()
	return nil
}

// Size is about how many bytes of memory the sketch holds.
func (s *Sketch) Size() int64 {
	words := len(s.absent.debts) + cap(s.keys) + cap(s.ones) + cap(s.least)
	if s.table != nil {
		words += len(s.table.cells)
	}
	return s.totals.Size() + s.held.size() + int64(8*words+cap(s.inherited))
}
