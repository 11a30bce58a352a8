package linear

import (
	"fmt"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/pick"
)

const (
	negativeWarning = "more was deleted than inserted for some key, so the bounds may be wrong and no row is certain; insert what is missing, or start a new stream"
	splitWarning    = "since a split, this stream's keys can be found only with every shard; ask again when all answer"
	overflowWarning = "keys cannot be found while the total passes 2^63-1; delete some weight, or start a new stream"
)

// MarkUnsound notes that some key's net count is negative.
func MarkUnsound(p *sketches.Partial) {
	p.Unsound = true
	if !slices.Contains(p.Warnings, negativeWarning) {
		p.Warnings = append(p.Warnings, negativeWarning)
	}
}

// Query gives the cells, and for each named key of its slots a row that says
// no more than the total does. Layout.Finish does the rest.
func (s *synopsis[K]) Query(q sketches.Query) (sketches.Partial, error) {
	total, slots := s.totals.Sum(), s.totals.Slots()
	p := sketches.Partial{Total: total, Unlisted: max(total, 0), Slots: slots.Len()}
	for _, key := range slices.Compact(slices.Sorted(slices.Values(q.Keys))) {
		stored, _, err := s.layout.Rewrite(nil, []byte(key))
		if err != nil {
			stored = []byte(key)
		}
		if slots.Has(sketches.SlotOf(sketches.Hash(stored, s.layout.Seed))) {
			p.Rows = append(p.Rows, sketches.Row{Key: key, Upper: p.Unlisted})
		}
	}
	if s.totals.Negative() {
		MarkUnsound(&p)
	}
	held := s.cells()
	if used(held) == 0 && !s.split {
		return p, nil
	}
	p.Cells = make([]int64, cellsOf(s.layout.Segments[:used(held)]))
	if s.split {
		p.Cells[0] = 1
	}
	segments, _ := s.layout.cut(p.Cells)
	for i, cells := range segments {
		copy(cells, held[i])
	}
	return p, nil
}

// cut divides Partial.Cells into segments. Those past its end are nil.
func (l Layout[K]) cut(cells []int64) (segments [][]int64, ok bool) {
	segments, rest := make([][]int64, len(l.Segments)), cells[1:]
	for i, length := range l.Segments {
		if length > len(rest) {
			break
		}
		segments[i], rest = rest[:length], rest[length:]
	}
	return segments, len(rest) == 0
}

// Reading is the summed cells, as an algorithm understands them.
type Reading[K Key] interface {
	// Sound is false if the cells prove that some key's count is negative.
	Sound() bool
	// Find offers, once each, the keys that may have threshold or more; if limit
	// is not 0, at least that many of the heaviest. It returns the most that
	// any other key can weigh.
	Find(threshold int64, limit int, offer func(K, Bounds)) int64
	// Bounds answers for any key that the layout parses.
	Bounds(K) Bounds
	// Risk is the probability that some bound given so far is wrong.
	Risk() float64
}

// Bounds is an estimate of a key's count, and the interval that holds it.
type Bounds struct{ Count, Lower, Upper int64 }

// NewBounds puts its arguments in order and above zero, as they already are
// unless a count is negative or chance has failed.
func NewBounds(count, lower, upper int64) Bounds {
	upper = max(upper, 0)
	lower = min(max(lower, 0), upper)
	return Bounds{min(max(count, lower), upper), lower, upper}
}

// Finish answers q from the sum of the shards' cells, which read must leave as
// they are. The last segments are nil if no key has needed them.
func (l Layout[K]) Finish(q sketches.Query, p *sketches.Partial, read func(segments [][]int64) Reading[K]) error {
	if len(p.Cells) == 0 {
		return nil
	}
	segments, ok := l.cut(p.Cells)
	switch {
	case !ok:
		return fmt.Errorf("%w: the summed table has %d cells, which fits no table of this stream", sketches.ErrCorrupt, len(p.Cells))
	case p.Slots != sketches.Slots && p.Cells[0] != 0:
		p.Warnings = append(p.Warnings, splitWarning)
		return nil
	}
	sum := read(segments)
	if !sum.Sound() {
		if p.Total == math.MaxInt64 {
			p.Warnings = append(p.Warnings, overflowWarning)
			return nil
		}
		MarkUnsound(p)
	}
	if len(q.Keys) > 0 {
		l.answerNamed(p, sum)
	} else {
		picker := pick.New(q, p.Total, 0)
		floor := sum.Find(q.Threshold(p.Total), q.Limit(), func(k K, b Bounds) {
			picker.Offer(k.Append(nil), b.Count, b.Lower, b.Upper)
		})
		picked := picker.Partial(l.Seed, sketches.AllSlots(), nil)
		p.Rows, p.Unlisted = picked.Rows, min(p.Unlisted, max(picked.Unlisted, floor))
	}
	p.Risk += sum.Risk()
	return nil
}

// answerNamed fills in the rows that the shards left open. Each keeps the
// spelling that it was asked for in.
func (l Layout[K]) answerNamed(p *sketches.Partial, sum Reading[K]) {
	named := make(map[K]bool, len(p.Rows))
	for i, r := range p.Rows {
		var b Bounds
		if stored, _, err := l.Rewrite(nil, []byte(r.Key)); err == nil {
			if k, ok := l.Parse(stored); ok {
				b, named[k] = sum.Bounds(k), true
			}
		}
		p.Rows[i] = sketches.Row{Key: r.Key, Count: b.Count, Lower: b.Lower, Upper: b.Upper}
	}
	var others int64
	floor := sum.Find(1, len(named)+1, func(k K, b Bounds) {
		if !named[k] {
			others = max(others, b.Upper)
		}
	})
	p.Unlisted = min(p.Unlisted, max(others, floor))
}
