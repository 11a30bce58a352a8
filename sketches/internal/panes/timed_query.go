package panes

import (
	"fmt"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

// Detach copies the panes' headers. Their bytes are only ever appended to.
func (t *timed) Detach(q sketches.Query) func() (sketches.Partial, error) {
	to := t.clock.end(min(max(q.Now, 0), maxTime))
	from := to - q.Last.Duration.Milliseconds()
	var panes []pane
	for _, p := range t.panes[firstAfter(t.panes, from):] {
		panes = append(panes, *p)
	}
	if len(panes) > 0 && panes[0].first <= from {
		if p := panes[0]; from-p.first < p.last-from {
			from = p.first - 1
		} else {
			from, panes = p.last, panes[1:]
		}
	}
	var warnings []string
	switch e := t.clock.aside; {
	case e == nil || e.time <= from:
	case e.time <= to:
		panes = append(panes, pane{})
		panes[len(panes)-1].add(e.key, e.weight)
	default:
		warnings = append(warnings, fmt.Sprintf("one record, dated %s, lies a whole window after all others; it counts only if a second agrees",
			time.UnixMilli(e.time).UTC().Format(time.RFC3339)))
	}
	counter := t.counter
	return func() (sketches.Partial, error) {
		p, err := counter.answer(panes, q)
		p.Window, p.Warnings = &sketches.Extent{From: from, To: to, Timed: true}, append(p.Warnings, warnings...)
		return p, err
	}
}
