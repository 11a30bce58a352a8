package hcount

import (
	"fmt"

	"github.com/hhcluster/hhcluster/sketches"
)

func errOverflow() error {
	return fmt.Errorf("%w; use smaller weights or a new stream", sketches.ErrOverflow)
}

// stretched widens an interval around zero by another, and reports whether
// the result fits. It stops short of -unbounded, which is not a count.
func (b bounds) stretched(by bounds) (bounds, bool) {
	if by.upper > unbounded-b.upper || by.lower <= -unbounded-b.lower {
		return b, false
	}
	return bounds{b.lower + by.lower, b.upper + by.upper}, true
}

// swingOf is the sum of a batch's deletions and that of its insertions: the
// furthest that it can move a cell either way.
func swingOf(b *sketches.Batch) (bounds, error) {
	if len(b.Weights) == 0 {
		return bounds{upper: int64(b.Len())}, nil
	}
	var swing bounds
	for _, w := range b.Weights {
		var ok bool
		if swing, ok = swing.stretched(bounds{min(w, 0), max(w, 0)}); !ok {
			return swing, errOverflow()
		}
	}
	return swing, nil
}

// widened is the span after such a swing. A refusal rests on the cells alone,
// never on how loose s.span has become, so a loaded sketch refuses the same.
func (s *Sketch) widened(swing bounds) (bounds, error) {
	span, ok := s.span.stretched(swing)
	if !ok {
		span, ok = s.measure().stretched(swing)
	}
	if !ok {
		return span, errOverflow()
	}
	return span, nil
}

// measure works out the span afresh. Its lower end is -unbounded if the state
// does not fit, which only a corrupt one can do.
func (s *Sketch) measure() bounds {
	var span bounds
	if s.table == nil {
		// Any candidates may share a cell of the table to come.
		for _, e := range s.held.entries {
			var ok bool
			if span, ok = span.stretched(bounds{min(e.lower, 0), max(e.lower, 0)}); !ok {
				return bounds{-unbounded, unbounded}
			}
		}
		return span
	}
	for i, own := range s.cells() {
		cell := s.table.cells[i]
		span = bounds{max(min(span.lower, cell, own), -unbounded), max(span.upper, cell, own)}
	}
	return span
}
