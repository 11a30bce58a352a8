package hcount

import (
	"fmt"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
)

// spilled is what a sketch knows of the weight that came without its keys, in
// batches that are Spilled. The candidates, the floor and the sketch's own table
// cover only the weight that came with its keys. A query adds the two up.
type spilled struct {
	// floor is the sum of the batches' floors: the most that any key has had
	// spilled. A candidate has had its spared less than that.
	floor int64
	// weight is about how much was spilled from the slots that the table covers.
	weight int64
	// cells is the sum of the cells that came to this sketch, or nil. They hold the
	// keys of all shards, so they are only passed on to the sum.
	cells []int64
}

// spills gives the shape of the cells that a Spilled batch has.
func spills(c sketches.Config) (width, depth int, ok bool) {
	f := familyOf(c)
	return f.Width(), f.Depth(), c.Keys != sketches.IntKeys
}

// swingOf is how far b can move a cell. It refuses a batch that s cannot apply.
func (s *Synopsis) swingOf(b *sketches.Batch) (grid.Span, error) {
	if !b.Spilled {
		return grid.SwingOf(b)
	}
	swing, err := grid.SwingOf(&sketches.Batch{Events: b.Events})
	switch {
	case err != nil:
		return swing, err
	case b.Floor <= 0, swing.Low < 0, len(b.Cells) > 0 && (len(b.Cells) != s.family.Len() || slices.Min(b.Cells) < 0):
		return swing, fmt.Errorf("%w: the batch was spilled for another table", sketches.ErrCorrupt)
	}
	return swing.Moved(highest(b.Cells)), s.spilled.checkRoom(b.Floor)
}

func highest(cells []int64) int64 { return grid.Span{}.Holding(cells).High }

func (p *spilled) checkRoom(floor int64) error {
	if floor > math.MaxInt64-p.floor {
		return fmt.Errorf("%w; use smaller weights or a new stream", sketches.ErrOverflow)
	}
	return nil
}

// applySpilled notes what b left out, once its entries are applied.
func (s *Synopsis) applySpilled(b *sketches.Batch) {
	s.spilled.add(spilled{b.Floor, max(b.SpilledWeight(), 0), b.Cells})
	for i, hash := range b.Hashes {
		if e := s.held.find(b.Key(i), hash); e != nil && i < len(b.Slack) {
			// Only a batch that lists a key twice can claim more than the floor.
			e.spared += min(b.Floor-b.Slack[i], s.spilled.floor-e.spared)
		}
	}
}

func (p *spilled) add(other spilled) {
	p.floor += other.floor
	p.weight = clampedSum(p.weight, other.weight)
	if p.cells == nil && len(other.cells) > 0 {
		p.cells = make([]int64, len(other.cells))
	}
	for i, cell := range other.cells {
		p.cells[i] += cell
	}
}

// blind reports whether deletions may have undone spilled weight. That leaves the
// sketch's own table too low, so it can only rank keys.
func (s *Synopsis) blind() bool { return s.deleted && s.spilled.floor > 0 }

// lift is what to add to an estimate so that it ranks a key fairly. For a blind
// sketch that is the weight which an average cell lacks.
func (s *Synopsis) lift() int64 {
	if !s.blind() {
		return 0
	}
	return s.spilled.weight / int64(s.family.Width())
}
