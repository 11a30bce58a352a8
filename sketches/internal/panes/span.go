package panes

import (
	"fmt"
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
	needed := t.panes
	if !q.HasTimeline() {
		needed = needed[firstAfter(t.panes, v.end(q)-last-last/window.Fineness-1):]
	}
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

// start picks the time after which an answer for the latest part of the window begins.
func (v *view) start(q sketches.Query, to int64) int64 {
	from := to - q.Last.Duration.Milliseconds()
	panes := v.between(from, maxTime)
	switch straddles := len(panes) > 0 && panes[0].first <= from; {
	case v.clock.spread && (straddles || q.End != nil):
		from = window.Edge(from, to)
	case !straddles:
	case from-panes[0].first < panes[0].last-from:
		from = panes[0].first - 1
	default:
		from = panes[0].last
	}
	return from
}

func (v *view) answer(q sketches.Query) (p sketches.Partial, err error) {
	if q.HasTimeline() {
		p, err = v.timeline(q)
	} else {
		to := v.end(q)
		span := period{v.start(q, to), to}
		p, err = v.asker(span)(q)
		v.describe(&p, span, span.from, to)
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

// describe names p's span, and what it may lack after oldest in a window that ends at head.
func (v *view) describe(p *sketches.Partial, span period, oldest, head int64) {
	p.Window = &sketches.Extent{From: span.from, To: span.to, Timed: true}
	if e := v.clock.aside; e != nil && e.time > head {
		p.Warnings = append(p.Warnings, fmt.Sprintf("one record, dated %s, lies a whole window after all others; it counts only if a second agrees",
			time.UnixMilli(e.time).UTC().Format(time.RFC3339)))
	}
	if oldest < v.clock.forgot {
		p.Forgot = v.clock.forgot
	}
}
