package panes

import (
	"fmt"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// view is a time window as one query found it.
type view struct {
	counter counter
	clock   clock
	// panes has all that the query can need, wherever its span may come to end.
	panes []pane
}

// Detach copies the panes' headers. Their bytes are only ever appended to.
func (t *timed) Detach(q sketches.Query) func() (sketches.Partial, error) {
	v, last := view{counter: t.counter, clock: t.clock}, q.Last.Duration.Milliseconds()
	needed := t.panes[firstAfter(t.panes, v.end(q)-last-last/window.Fineness-1):]
	v.panes = make([]pane, len(needed))
	for i, p := range needed {
		v.panes[i] = *p
	}
	return func() (sketches.Partial, error) { return v.answer(q) }
}

func (v *view) end(q sketches.Query) int64 {
	end := v.clock.end(min(max(q.Now, 0), maxTime))
	if q.End != nil {
		return max(end, min(*q.End, maxTime))
	}
	return end
}

// span picks the time after which an answer begins, and the panes from there on.
func (v *view) span(q sketches.Query, to int64) (from int64, panes []pane) {
	from = to - q.Last.Duration.Milliseconds()
	panes = after(v.panes, from)
	switch straddles := len(panes) > 0 && panes[0].first <= from; {
	case v.clock.spread && (straddles || q.End != nil):
		from = window.Edge(from, to)
	case !straddles:
	case from-panes[0].first < panes[0].last-from:
		from = panes[0].first - 1
	default:
		from = panes[0].last
	}
	return from, after(v.panes, from)
}

func after(panes []pane, time int64) []pane {
	for len(panes) > 0 && panes[0].last <= time {
		panes = panes[1:]
	}
	return slices.Clip(panes)
}

func (v *view) answer(q sketches.Query) (sketches.Partial, error) {
	to := v.end(q)
	from, panes := v.span(q, to)
	var warnings []string
	switch e := v.clock.aside; {
	case e == nil || e.time <= from:
	case e.time <= to:
		panes = append(panes, pane{})
		panes[len(panes)-1].add(e.key, e.weight)
	default:
		warnings = append(warnings, fmt.Sprintf("one record, dated %s, lies a whole window after all others; it counts only if a second agrees",
			time.UnixMilli(e.time).UTC().Format(time.RFC3339)))
	}
	p, err := v.counter.answer(panes, q)
	p.Window, p.Warnings = &sketches.Extent{From: from, To: to, Timed: true}, append(p.Warnings, warnings...)
	if from < v.clock.forgot {
		p.Forgot = v.clock.forgot
	}
	if q.End != nil {
		p.Again = func(end int64) (sketches.Partial, error) {
			later := q
			later.End = &end
			return v.answer(later)
		}
	}
	return p, err
}
