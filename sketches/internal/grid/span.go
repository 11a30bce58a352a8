package grid

import (
	"fmt"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

// Span is an interval around zero: the values of a table's cells, or how far
// a batch can move one. Keeping one spares each addition a check for overflow.
type Span struct{ Low, High int64 }

// Fits reports whether s holds only counts. -(2^63-1) is not one, and stands
// for any overflow.
func (s Span) Fits() bool { return s.Low > -math.MaxInt64 }

func (s Span) plus(by Span) Span {
	if by.High > math.MaxInt64-s.High || by.Low <= -math.MaxInt64-s.Low {
		return Span{-math.MaxInt64, math.MaxInt64}
	}
	return Span{s.Low + by.Low, s.High + by.High}
}

// Moved is s after a weight may have gone into any cell.
func (s Span) Moved(weight int64) Span { return s.plus(Span{min(weight, 0), max(weight, 0)}) }

// Holding widens s to hold those cells.
func (s Span) Holding(cells []int64) Span {
	for _, cell := range cells {
		s = Span{max(min(s.Low, cell), -math.MaxInt64), max(s.High, cell)}
	}
	return s
}

// Widened returns s after a batch that can move a cell by swing. s may be wider
// than the cells really are, so before it reports an overflow it calls measure
// for their true range. A table that was saved and loaded, and so has a tighter
// span, then refuses the same batches.
func (s Span) Widened(swing Span, measure func() Span) (Span, error) {
	if s = s.plus(swing); !s.Fits() {
		s = measure().plus(swing)
	}
	return s, s.overflow()
}

// SwingOf is the sum of a batch's deletions and that of its insertions. It
// refuses a batch whose weights are not exact.
func SwingOf(b *sketches.Batch) (Span, error) {
	if b.Floor != 0 || slices.ContainsFunc(b.Slack, func(slack int64) bool { return slack != 0 }) {
		return Span{}, fmt.Errorf("%w: a table needs exact weights, and the batch has a floor or slack", sketches.ErrCorrupt)
	}
	if len(b.Weights) == 0 {
		return Span{High: int64(b.Len())}, nil
	}
	var swing Span
	for _, w := range b.Weights {
		swing = swing.Moved(w)
	}
	return swing, swing.overflow()
}

func (s Span) overflow() error {
	if s.Fits() {
		return nil
	}
	return fmt.Errorf("%w; use smaller weights or a new stream", sketches.ErrOverflow)
}
