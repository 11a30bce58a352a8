package edge

import (
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// bounded keeps a Misra-Gries table, so the size of its batch does not depend
// on the number of events.
type bounded struct {
	table    table.Table
	seed     uint64
	capacity int
	// dropped is the weight that purges took out of each slot; nil before the
	// first. Counting it there spares every event an addition.
	dropped *table.Tally
}

func newBounded(c sketches.Config) *bounded {
	return &bounded{seed: c.Seed, capacity: table.Capacity(c.Epsilon)}
}

func (s *bounded) add(e *sketches.Events) {
	var block [blockLen]uint64
	for from := 0; from < e.Len(); from += blockLen {
		s.table.Add(e, from, hashBlock(&block, e, from, s.seed))
		if s.table.Len() > s.capacity {
			if s.dropped == nil {
				s.dropped = new(table.Tally)
			}
			s.table.Purge(s.capacity, s.dropped)
		}
	}
}

func (s *bounded) keyBytes() int { return s.table.KeyBytes() }

func (s *bounded) full() bool { return fillsBatch(&s.table) }

func (s *bounded) flush(b *sketches.Batch) {
	s.table.Export(b, s.dropped)
	s.table.Reset()
}
