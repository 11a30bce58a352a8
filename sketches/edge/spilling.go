package edge

import (
	"errors"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// These are numbers of keys, as multiples of 1/ε.
const (
	// firstSpill is about the number of cells in hCount's table. A batch with fewer
	// keys is cheap enough as it is, so a source that has no more stays exact.
	firstSpill = 20
	// laterSpill keeps the table near the size of a core's cache while spills succeed.
	laterSpill = 3
)

const (
	// maxSpillWidth is the largest 1/ε for which keys are spilled. Beyond it a batch
	// is full before it has enough of them.
	maxSpillWidth = 1 << 15
	// maxSpillCells keeps a batch's cells about as small as its keys.
	maxSpillCells = 1 << 19
)

// NewSpilling is New for a sender whose batches may be Spilled, which makes those
// of hcount and lossy far cheaper to apply. A cluster takes them from feature
// level 2 on. Ask Takes before each Add.
func NewSpilling(a sketches.Algorithm, c sketches.Config) *Builder {
	b := New(a, c)
	if width, depth, ok := spillShape(a, c); ok {
		b.gatherer = &spilling{summed: summed{seed: c.Seed}, width: table.Width(c.Epsilon), family: grid.NewFamily(width, depth, c.Seed)}
	}
	return b
}

// spillShape reports whether a stream takes Spilled batches, and the shape of their cells.
func spillShape(a sketches.Algorithm, c sketches.Config) (width, depth int, ok bool) {
	if a.Spills == nil || !c.Window.IsZero() || table.Width(c.Epsilon) > maxSpillWidth {
		return 0, 0, false
	}
	width, depth, ok = a.Spills(c)
	return width, depth, ok && width*depth <= maxSpillCells
}

// spilling sums equal keys and, when there are many, spills the light ones: it
// forgets them, but for what they add to their slots' totals and to the cells.
//
// The weight spilled alone pays for the floor, 1/ε for each unit. The weight that
// stays is then free to pay for the shard's own floor, and the two floors add up
// to at most εN.
type spilling struct {
	summed
	width  int64 // ⌈1/ε⌉
	family grid.Family
	// deletes means that a negative weight has come. Nothing is spilled from then
	// on, since a shard cannot tell which spilled weight a deletion undoes.
	deletes bool
	// eager means that the limit is laterSpill, and not firstSpill.
	eager bool

	// These are of the current batch. stuck means that even firstSpill keys could not
	// pay for a spill.
	weight  int64
	stuck   bool
	dropped table.Tally
	cells   *grid.Table

	// These are scratch space.
	keys    []uint64
	weights []int64
}

func (s *spilling) add(e *sketches.Events) {
	s.deletes = s.deletes || hasDeletions(e)
	var block [blockLen]uint64
	for from := 0; from < e.Len(); from += blockLen {
		s.table.Add(e, from, hashBlock(&block, e, from, s.seed))
		if s.crowded() && !s.deletes && !s.stuck {
			s.spill()
		}
	}
}

func hasDeletions(e *sketches.Events) bool { return len(e.Weights) > 0 && slices.Min(e.Weights) < 0 }

func (s *spilling) crowded() bool {
	keys := int64(s.table.Len())
	return keys > firstSpill*s.width || keys > laterSpill*s.width && s.eager || keys > 2*s.width && fillsBatch(&s.table)
}

// spill leaves fewer than 1/ε keys in the table, if the others can pay for that.
func (s *spilling) spill() {
	var rise int64
	rise, s.keys, s.weights = s.table.Lightest(int(s.width), s.keys[:0], s.weights[:0])
	weight := s.weight
	for _, w := range s.weights {
		weight += w
	}
	if rise > weight/s.width-s.table.Floor {
		s.stuck, s.eager = !s.eager, false
		return
	}
	s.weight, s.eager = weight, true
	s.table.Raise(rise, &s.dropped)
	if s.family.Len() == 0 {
		return
	}
	if s.cells == nil {
		s.cells = grid.NewTable(s.family)
	}
	s.family.ReduceAll(s.keys, s.keys)
	s.cells.AddAll(s.keys, s.weights)
}

// takes keeps deletions out of a batch that has a floor.
func (s *spilling) takes(e *sketches.Events) bool { return s.table.Floor == 0 || !hasDeletions(e) }

func (s *spilling) full() bool {
	return s.stuck || s.deletes && s.summed.full() || fillsBatch(&s.table)
}

func (s *spilling) flush(b *sketches.Batch) {
	s.table.Export(b, &s.dropped)
	if b.Spilled = b.Floor > 0; b.Spilled && s.cells != nil {
		b.Cells = append(b.Cells, s.cells.Cells...)
		clear(s.cells.Cells)
	}
	s.table.Reset()
	s.weight, s.stuck, s.eager = 0, false, s.eager && b.Spilled
}

// checkSpilled holds b to what spilling promises.
func checkSpilled(a sketches.Algorithm, c sketches.Config, b *sketches.Batch) error {
	width, depth, ok := spillShape(a, c)
	if !ok || len(b.Cells) != width*depth {
		return errors.New("the batch has left out its light keys in a way that does not fit this stream; build it with this stream's settings")
	}
	weight := b.SpilledWeight()
	if err := checkPaid(c, b, weight); err != nil {
		return err
	}
	for row := range depth {
		left := weight
		for _, cell := range b.Cells[row*width : (row+1)*width] {
			if left -= cell; left < 0 {
				break
			}
		}
		if left != 0 {
			return errors.New("the batch's cells do not add up to the weight of the keys that it left out")
		}
	}
	return checkDistinct(b)
}
