package panes

import (
	"fmt"
	"sort"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// period is the time after from, up to and including to.
type period struct{ from, to int64 }

func (s period) length() int64 { return s.to - s.from }

// String gives the ends as --since and --until would.
func (s period) String() string { return justAfter(s.from) + " to " + justAfter(s.to) }

func justAfter(t int64) string { return time.UnixMilli(t + 1).UTC().Format(time.RFC3339Nano) }

// ruler finds the places where a window can be cut. In a window that is cut by key they
// follow from its end alone, so shards that end together agree on them.
type ruler struct {
	*view
	head int64
	// warnings says where an answer is far from what was asked.
	warnings []string
}

func (r *ruler) kept() period { return period{r.head - r.clock.length, r.head} }

// cell is the period around the millisecond after t that cannot be cut.
func (r *ruler) cell(t int64) period {
	if r.clock.spread {
		first, last := window.Cell(t+1, r.head)
		return period{first - 1, last}
	}
	if later := r.between(t, maxTime); len(later) > 0 && later[0].first <= t+1 {
		return period{later[0].first - 1, later[0].last}
	}
	return period{t, t + 1}
}

// grain is about the widest that a cell after t can be.
func (r *ruler) grain(t int64) int64 {
	if r.clock.spread {
		return r.cell(t).length()
	}
	return (r.head - t) / window.Fineness
}

// edge is the nearest place to t within the window. It may precede the window by half a cell.
func (r *ruler) edge(t int64) int64 {
	t = max(t, r.kept().from)
	c := r.cell(t)
	if t-c.from <= c.to-t {
		return c.from
	}
	return c.to
}

// between is the panes that end in a period.
func (v *view) between(from, to int64) []pane {
	after := func(t int64) int { return sort.Search(len(v.panes), func(i int) bool { return v.panes[i].last > t }) }
	end := after(to)
	return v.panes[min(after(from), end):end:end]
}

// asked is the span that q asks for, or says why the window cannot answer for it.
func (r *ruler) asked(q sketches.Query) (s period, refusal string) {
	kept := r.kept()
	if s = kept; q.Until.Set {
		s.to = q.Until.Milli - 1
	}
	switch ago := q.Ago.Milliseconds(); {
	case q.Since.Set:
		s.from = q.Since.Milli - 1
	case !q.Last.IsZero():
		s.from = s.to - q.Last.Duration.Milliseconds()
	case q.Trend != "":
		room := min(s.to, r.head) - kept.from
		s.from = min(s.to, r.head) - max(1, room/2)
		if ago > 0 {
			s.from = min(s.to, r.head) - max(1, min(ago, room-ago))
		}
	}
	if r.tooOld(s.from) || s.to <= kept.from || s.from >= r.head {
		return s, r.outside("the range", s)
	}
	// A replay ends at its newest record, and that does not make its last hour a part of one.
	const hour = int64(time.Hour / time.Millisecond)
	wholeHour := r.head + hour - 1 - (r.head%hour+hour)%hour
	s.to = min(s.to, max(r.head, min(wholeHour, q.Now)))
	return s, ""
}

// tooOld allows for the time that has passed since the caller worked out "a window ago".
func (r *ruler) tooOld(t int64) bool {
	return t < r.kept().from-min(max(1000, r.clock.length/50), window.MaxAhead)
}

func (r *ruler) outside(what string, s period) string {
	switch {
	case s.length() > 0:
		what += " " + s.String()
	case s.from >= r.head:
		what += " from " + justAfter(s.from)
	default:
		what += " up to " + justAfter(s.to)
	}
	return fmt.Sprintf("%s is outside the window, which keeps %v, from %v; ask within that, or count with a longer --window",
		what, sketches.Window{Duration: time.Duration(r.clock.length) * time.Millisecond}, r.kept())
}

// nearest moves both ends of s to edges. If that would leave little of it, they move outwards.
func (r *ruler) nearest(s period) period {
	near := period{r.edge(s.from), r.edge(s.to)}
	if 2*near.length() < s.length() {
		return period{r.cell(max(s.from, r.kept().from)).from, r.cell(s.to - 1).to}
	}
	return near
}

func (r *ruler) warnIfMoved(asked, got period) {
	if max(distance(asked.from, got.from), distance(asked.to, got.to)) > max(1, asked.length()/20) {
		r.warnings = append(r.warnings, "the window keeps that time in coarser steps, so the span is not the one asked for; the answer names its nearest edges")
	}
}

func distance(a, b int64) int64 { return max(a-b, b-a) }

// compared picks a span and its baseline, as equal in length as the edges allow: a
// steady key would otherwise seem to rise or fall by the difference.
func (r *ruler) compared(asked period, ago int64) (now, before period, refusal string) {
	shift := ago
	if ago == 0 {
		shift = asked.length()
	}
	if wanted := (period{asked.from - shift, asked.to - shift}); r.tooOld(wanted.from) {
		return now, before, r.outside("the baseline", wanted)
	}
	now = r.nearest(asked)
	if ago > 0 {
		// The baseline is older and so coarser. It decides the length.
		before = r.endingAt(r.edge(now.to-ago), now.length())
		now = r.endingAt(now.to, before.length())
	} else {
		before = r.endingAt(now.from, now.length())
		for _, from := range []int64{r.cell(now.from - 1).from, r.cell(now.from).to} {
			other := r.endingAt(from, now.to-from)
			if from < now.to && distance(from, asked.from) <= asked.length()/50 && distance(other.length(), now.to-from) < distance(before.length(), now.length()) {
				now.from, before = from, other
			}
		}
	}
	if before.to <= r.kept().from {
		return now, before, r.outside("the baseline", before)
	}
	if distance(before.length(), now.length()) > max(1, now.length()/20) {
		r.warnings = append(r.warnings, "the span and its baseline differ in length, since the window keeps older times in coarser steps; a longer span compares more fairly")
	}
	return now, before, ""
}

// endingAt is the period of about that length that ends at an edge.
func (r *ruler) endingAt(to, length int64) period {
	return period{min(r.edge(to-length), r.cell(to-1).from), to}
}

// steps cuts a span. Cuts are whole steps from origin, or are moved to the nearest edges.
func (r *ruler) steps(span period, origin, step int64) (steps []sketches.Step, moved bool, refusal string) {
	for from := span.from; from < span.to; {
		if len(steps) == sketches.MaxSeriesSteps {
			return nil, false, fmt.Sprintf("the series would have over %d steps; give a longer --step, or a shorter span", sketches.MaxSeriesSteps)
		}
		cut := from + step - ((from-origin)%step+step)%step
		to := span.to
		if cut < span.to {
			// An edge that was moved back must not leave a sliver before its cut.
			if r.edge(cut) <= from {
				cut = min(cut+step, span.to)
			}
			to = min(max(r.edge(cut), r.cell(from).to), span.to)
			moved = moved || distance(to, cut) > step/20
		}
		steps, from = append(steps, sketches.Step{From: from, To: to}), to
	}
	return steps, moved, ""
}
