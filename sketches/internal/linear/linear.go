// Package linear is a synopsis of integer keys that is nothing but sums. The
// shards' cells add up to those of one process, whatever the order of events,
// and keys are found in that sum. hcount with --keys int and grouptest differ
// only in their Layout, and in how they read it.
package linear

import (
	"fmt"
	"io"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
	"github.com/hhcluster/hhcluster/sketches/internal/intkey"
	"github.com/hhcluster/hhcluster/sketches/internal/totals"
)

const (
	version = 1
	// BlockLen is the most entries that Layout.Add gets at once.
	BlockLen = 4096
)

// Layout says which cells a key's weight goes to.
type Layout struct {
	// Name is that of the stored form.
	Name string
	Seed uint64
	// Segments has the length of each run of cells. One takes memory only
	// once a key needs it.
	Segments []int
	// Takes reports whether a key can be counted.
	Takes func(intkey.Key) bool
	// Add adds each entry's weight to its cells, to none of them twice.
	Add func(segment func(i int) []int64, entries []Entry)
}

// Entry is a key with its weight.
type Entry struct {
	intkey.Key
	Hash   uint64
	Weight int64
}

// cellsOf is the length of Partial.Cells: a count of the shards that have been
// split, then the segments.
func cellsOf(segments []int) int {
	n := 1
	for _, length := range segments {
		n += length
	}
	return n
}

// MaxSize is the memory of a synopsis that needs every segment.
func (l Layout) MaxSize() int64 { return 8*int64(cellsOf(l.Segments)) + 16<<10 }

// New returns an empty synopsis.
func (l Layout) New(slots sketches.Range) sketches.Synopsis { return l.empty(slots) }

func (l Layout) empty(slots sketches.Range) *synopsis {
	return &synopsis{layout: l, totals: totals.New(slots), sparse: new(sparse)}
}

type synopsis struct {
	layout Layout
	totals *totals.Totals
	// The cells are in sparse while they are few, and from then on in segments.
	sparse   *sparse
	segments [][]int64
	// split means that the cells are no longer those of the slots' own keys.
	split bool
	// span holds every cell. It may be loose.
	span grid.Span
}

func (s *synopsis) Apply(b *sketches.Batch) error {
	swing, err := grid.SwingOf(b)
	if err != nil {
		return err
	}
	span, err := s.span.Widened(swing, s.measure)
	if err != nil {
		return err
	}
	entries := make([]Entry, 0, b.Len())
	for i, hash := range b.Hashes {
		k, ok := intkey.Parse(b.Key(i))
		if !ok || !s.layout.Takes(k) {
			return fmt.Errorf("%w: the batch has the key %.80q, which %s does not count", sketches.ErrCorrupt, b.Key(i), s.layout.Name)
		}
		if w := b.Weight(i); w != 0 {
			entries = append(entries, Entry{k, hash, w})
		}
	}
	if err := s.totals.Add(b.Totals); err != nil {
		return err
	}
	s.span = span
	if s.sparse != nil {
		if entries = s.sparse.take(&s.layout, entries); len(entries) == 0 {
			return nil
		}
		s.segments, s.sparse = s.cells(), nil
	}
	s.layout.addTo(s.segments, entries)
	return nil
}

// addTo adds entries to segments, and makes those that they need.
func (l *Layout) addTo(segments [][]int64, entries []Entry) {
	segment := func(i int) []int64 {
		if segments[i] == nil {
			segments[i] = make([]int64, l.Segments[i])
		}
		return segments[i]
	}
	for block := range slices.Chunk(entries, BlockLen) {
		l.Add(segment, block)
	}
}

// cells returns the segments, to be read only. One that no key has needed is nil.
func (s *synopsis) cells() [][]int64 {
	if s.sparse != nil {
		return s.sparse.expand(&s.layout)
	}
	return s.segments
}

func (s *synopsis) measure() (span grid.Span) {
	for _, cells := range s.cells() {
		span = span.Holding(cells)
	}
	return span
}

// Narrow leaves all cells with the half that keeps the first slot, since only
// their sum matters.
func (s *synopsis) Narrow(r sketches.Range) error {
	old := s.totals.Slots()
	if err := s.totals.Narrow(r); err != nil || r == old {
		return err
	}
	s.split = s.split || used(s.cells()) > 0
	if r.Start != old.Start {
		s.segments, s.sparse = nil, new(sparse)
	}
	return nil
}

// used counts the segments up to the last that a key has needed.
func used(segments [][]int64) int {
	n := len(segments)
	for n > 0 && segments[n-1] == nil {
		n--
	}
	return n
}

func (s *synopsis) Size() int64 {
	size := 256 + s.totals.Size()
	if s.sparse != nil {
		size += s.sparse.size()
	}
	for _, cells := range s.segments {
		size += 8 * int64(len(cells))
	}
	return size
}

func (s *synopsis) Save(to io.Writer) error {
	w := codec.NewWriter(to, s.layout.Name, version)
	w.Uint(s.layout.Seed)
	s.totals.Save(w)
	w.Bool(s.split)
	for i, cells := range s.cells() {
		w.Len(s.layout.Segments[i])
		w.Ints(cells)
	}
	return w.Close()
}

func (s *synopsis) Load(from io.Reader) error {
	r := codec.NewReader(from, s.layout.Name, version)
	if r.Uint() != s.layout.Seed {
		r.Failf("it has another seed")
	}
	loaded := s.layout.empty(s.totals.Slots())
	loaded.totals.Load(r)
	loaded.split = r.Bool()
	loaded.segments, loaded.sparse = make([][]int64, len(s.layout.Segments)), nil
	for i, length := range s.layout.Segments {
		if r.Count() != int64(length) {
			r.Failf("it has another shape")
		}
		loaded.segments[i] = r.Ints(length)
	}
	if loaded.span = loaded.measure(); !loaded.span.Fits() {
		r.Failf("its counts overflow")
	}
	if err := r.Close(); err != nil {
		return err
	}
	if loaded.sparse = sparseOf(loaded.segments); loaded.sparse != nil {
		loaded.segments = nil
	}
	*s = *loaded
	return nil
}
