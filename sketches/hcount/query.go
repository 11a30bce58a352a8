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
	if s.tainted && q.Limit() > 0 {
		// Other shards' stale weight blurs the ranks, so leave room for finish
		// to change them.
		q.K = 2*min(q.Limit(), len(s.held.entries)) + 64
	}
	p := pick.New(q, s.totals.Sum(), v.floor())
	for i := range s.held.entries {
		e := &s.held.entries[i]
		count, lower, upper := v.row(e.bounds, v.others[i])
		p.Offer(s.held.key(e), count, lower, upper)
	}
	partial := p.Partial(s.config.Seed, s.totals.Slots(), v.lookup)
	partial.Cells = s.cells()
	if v.unsound {
		linear.MarkUnsound(&partial)
	}
	return partial, nil
}

// cells returns a copy of this sketch's share of the stream's table.
func (s *Synopsis) cells() []int64 {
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
		v.unsound = v.unsound || e.upper < 0
	}
	if s.table == nil {
		v.others = make([]int64, len(lowers))
		return v
	}
	keys := s.held.reduced(s.family)
	v.rest = s.table.Top(choosingRows(s.family))
	if !s.tainted {
		rest := v.rest.Without(keys, lowers)
		v.unsound = v.unsound || rest == nil || s.deleted && (rest.Negative() || s.table.Negative())
		if !v.unsound {
			v.rest, v.known = rest, true
		}
	}
	v.others = v.rest.Estimates(keys)
	return v
}

// row tightens a key's own bounds by its estimate in rest.
func (v *view) row(b bounds, estimate int64) (count, lower, upper int64) {
	if v.rest == nil {
		return b.lower, b.lower, b.lower
	}
	lower, upper = max(b.lower, min(b.upper, 0)), b.upper
	switch {
	case v.known:
		estimate = clampedSum(estimate, lower)
		upper = min(upper, estimate, v.totals.Sum())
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
	if v.rest == nil {
		return 0
	}
	_, _, upper := v.row(bounds{upper: v.absent.ceiling()}, v.rest.Peak())
	return upper
}

func (v *view) lookup(key []byte, hash uint64) (count, lower, upper int64) {
	b := v.boundsOf(key, hash)
	if v.rest == nil {
		return v.row(b, 0)
	}
	return v.row(b, v.rest.Estimates([]uint64{v.family.Reduce(hash)})[0])
}
