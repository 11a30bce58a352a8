// Package linear is a synopsis of integers or addresses that is nothing but sums.
// The shards' cells add up to those of one process, whatever the order of events,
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
	"github.com/hhcluster/hhcluster/sketches/internal/totals"
)

const (
	version = 1
	// BlockLen is the most entries that Layout.Add gets at once.
	BlockLen = 4096
)

// Key is a key as the bits that it stands for.
type Key interface {
	comparable
	// Append appends its stored form.
	Append(dst []byte) []byte
}

// Layout says which cells a key's weight goes to.
type Layout[K Key] struct {
	// Name is that of the stored form.
	Name string
	Seed uint64
	// Segments has the length of each run of cells. One takes memory only
	// once a key needs it.
	Segments []int
	// Parse reads a key in its stored form, if it can be counted.
	Parse func(stored []byte) (K, bool)
	// Rewrite reads any spelling of a key, and appends its stored form.
	Rewrite func(dst, text []byte) ([]byte, K, error)
	// Add adds each entry's weight to its cells, to none of them twice.
	Add func(segment func(i int) []int64, entries []Entry[K])
}

// Entry is a key with its weight.
type Entry[K Key] struct {
	Key    K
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
func (l Layout[K]) MaxSize() int64 { return 8*int64(cellsOf(l.Segments)) + 16<<10 }

// New returns an empty synopsis.
func (l Layout[K]) New(slots sketches.Range) sketches.Synopsis { return l.empty(slots) }

func (l Layout[K]) empty(slots sketches.Range) *synopsis[K] {
	return &synopsis[K]{layout: l, totals: totals.New(slots), sparse: new(sparse[K])}
}

type synopsis[K Key] struct {
	layout Layout[K]
	totals *totals.Totals
	// The cells are in sparse while they are few, and from then on in segments.
	sparse   *sparse[K]
	segments [][]int64
	// split means that the cells are no longer those of the slots' own keys.
	split bool
	// span holds every cell. It may be loose.
	span grid.Span
}

func (s *synopsis[K]) Apply(b *sketches.Batch) error {
	swing, err := grid.SwingOf(b)
	if err != nil {
		return err
	}
	span, err := s.span.Widened(swing, s.measure)
	if err != nil {
		return err
	}
	entries := make([]Entry[K], 0, b.Len())
	for i, hash := range b.Hashes {
		k, ok := s.layout.Parse(b.Key(i))
		if !ok {
			return fmt.Errorf("%w: the batch has the key %.80q, which %s does not count", sketches.ErrCorrupt, b.Key(i), s.layout.Name)
		}
		if w := b.Weight(i); w != 0 {
			entries = append(entries, Entry[K]{k, hash, w})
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
func (l *Layout[K]) addTo(segments [][]int64, entries []Entry[K]) {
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
func (s *synopsis[K]) cells() [][]int64 {
	if s.sparse != nil {
		return s.sparse.expand(&s.layout)
	}
	return s.segments
}

func (s *synopsis[K]) measure() (span grid.Span) {
	for _, cells := range s.cells() {
		span = span.Holding(cells)
	}
	return span
}

// Narrow leaves all cells with the half that keeps the first slot, since only
// their sum matters.
func (s *synopsis[K]) Narrow(r sketches.Range) error {
	old := s.totals.Slots()
	if err := s.totals.Narrow(r); err != nil || r == old {
		return err
	}
	s.split = s.split || used(s.cells()) > 0
	if r.Start != old.Start {
		s.segments, s.sparse = nil, new(sparse[K])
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

func (s *synopsis[K]) Size() int64 {
	size := 256 + s.totals.Size()
	if s.sparse != nil {
		size += s.sparse.size()
	}
	for _, cells := range s.segments {
		size += 8 * int64(len(cells))
	}
	return size
}

func (s *synopsis[K]) Save(to io.Writer) error {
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

func (s *synopsis[K]) Load(from io.Reader) error {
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
	if loaded.sparse = sparseOf[K](loaded.segments); loaded.sparse != nil {
		loaded.segments = nil
	}
	*s = *loaded
	return nil
}
