package hcount

import (
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
	"github.com/hhcluster/hhcluster/sketches/internal/linear"
	"github.com/hhcluster/hhcluster/sketches/internal/pick"
)

// Query answers with bounds that involve no chance, and with this sketch's
// share of the stream's table. merge.Finish narrows them to εN.
func (s *Synopsis) Query(q sketches.Query) (sketches.Partial, error) {
	v := s.view()
	if (s.tainted || s.blind()) && q.Limit() > 0 {
		// Other shards' stale weight blurs the ranks, so leave room for finish
		// to change them.
		q.K = 2*min(q.Limit(), len(s.held.entries)) + 64
	}
	p := pick.New(q, s.totals.Sum(), v.floor())
	for i := range s.held.entries {
		e := &s.held.entries[i]
		count, lower, upper := v.row(e, v.others[i])
		p.Offer(s.held.key(e), count, lower, upper)
	}
	partial := p.Partial(s.config.Seed, s.totals.Slots(), v.lookup)
	partial.Cells, partial.Spilled = s.cells(), s.spilled.floor
	if v.unsound {
		linear.MarkUnsound(&partial)
	}
	return partial, nil
}

// cells returns a copy of this sketch's share of the stream's table.
func (s *Synopsis) cells() []int64 {
	cells := s.ownCells()
	if cells == nil {
		return slices.Clone(s.spilled.cells)
	}
	for i, cell := range s.spilled.cells {
		cells[i] += cell
	}
	return cells
}

// ownCells is cells without those that were spilled.
func (s *Synopsis) ownCells() []int64 {
	switch {
	case s.table != nil:
		cells := slices.Clone(s.table.Cells)
		s.inherited.addTo(cells, -1)
		return cells
	case len(s.held.entries) > 0:
		return s.wholeTable().Cells
	}
	return nil
}

// view is a sketch as one query sees it.
type view struct {
	*Synopsis
	// rest is the choosing rows less each candidate's lower bound: the weight
	// that is not known to be anyone's. It is nil if there is no table.
	rest *grid.Table
	// others has each candidate's estimate in rest.
	others  []int64
	unsound bool
	// known is whether lower bounds were taken out of rest.
	known bool
}

func (s *Synopsis) view() *view {
	v := &view{Synopsis: s, unsound: s.totals.Negative()}
	lowers := make([]int64, len(s.held.entries))
	for i, e := range s.held.entries {
		lowers[i] = max(e.lower, 0)
		v.unsound = v.unsound || e.upper < e.spared-s.spilled.floor
	}
	if s.table == nil {
		v.others = make([]int64, len(lowers))
		return v
	}
	keys := s.held.reduced(s.family)
	v.rest = s.table.Top(choosingRows(s.family))
	if !s.tainted && !s.blind() {
		rest := v.rest.Without(keys, lowers)
		v.unsound = v.unsound || rest == nil || s.deleted && (rest.Negative() || s.table.Negative())
		if !v.unsound {
			v.rest, v.known = rest, true
		}
	}
	v.others = v.rest.Estimates(keys)
	return v
}

// row widens a key's own bounds by what it may have had spilled, and tightens them
// by its estimate in rest.
func (v *view) row(e *candidate, estimate int64) (count, lower, upper int64) {
	hidden := v.spilled.floor - e.spared
	if v.rest == nil && hidden == 0 {
		return e.lower, e.lower, e.lower
	}
	b := e.plus(bounds{upper: hidden})
	lower, upper = max(b.lower, min(b.upper, 0)), b.upper
	if v.rest != nil {
		estimate = clampedSum(estimate, v.lift())
	}
	switch {
	case v.known:
		estimate = clampedSum(estimate, lower)
		upper = min(upper, clampedSum(estimate, hidden), v.totals.Sum())
	case !v.unsound:
		upper = min(upper, v.totals.Sum())
	case upper == unbounded:
		upper = estimate
	}
	upper = max(upper, lower)
	return max(lower, min(estimate, upper)), lower, upper
}

// floor is the most that a key that is no candidate can weigh.
func (v *view) floor() int64 {
	var peak int64
	if v.rest != nil {
		peak = v.rest.Peak()
	}
	_, _, upper := v.row(&candidate{bounds: bounds{upper: v.absent.ceiling()}}, peak)
	return upper
}

func (v *view) lookup(key []byte, hash uint64) (count, lower, upper int64) {
	e := v.entryOf(key, hash)
	if v.rest == nil {
		return v.row(&e, 0)
	}
	return v.row(&e, v.rest.Estimates([]uint64{v.family.Reduce(hash)})[0])
}
