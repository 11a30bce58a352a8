package edge

import (
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// fullEntries keeps a table of exact sums near the size of a core's cache,
// with room for a last block of events before its index would double.
const fullEntries = 50_000

// summed adds up the weights of equal keys.
type summed struct {
	table table.Table
	seed  uint64
}

func (s *summed) add(e *sketches.Events) {
	var block [blockLen]uint64
	for from := 0; from < e.Len(); from += blockLen {
		s.table.Add(e, from, hashBlock(&block, e, from, s.seed))
	}
}

func (s *summed) keyBytes() int { return s.table.KeyBytes() }

func (s *summed) full() bool { return s.table.Len() >= fullEntries || fillsBatch(&s.table) }

func (s *summed) flush(b *sketches.Batch) {
	s.table.Export(b, nil)
	s.table.Reset()
}

func fillsBatch(t *table.Table) bool { return t.KeyBytes()+entryBytes*t.Len() >= fullBytes }
