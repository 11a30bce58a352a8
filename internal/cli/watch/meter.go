package watch

import (
	"context"
	"slices"
	"sort"
	"time"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// Rates is how fast events enter a window. The change in a key's count cannot tell that,
// since it is what enters less what leaves.
type Rates struct {
	total float64
	keys  map[rowKey]rate
	// other is the rate of a key that is not in keys.
	other rate
}

type rate struct {
	perSecond       float64
	measured, rough bool
}

// measuredKeys is how many keys get a rate of their own. Any other has under 0.1% of the total rate.
const measuredKeys = 1000

// Meter measures a window's rates, by a second question about its latest events.
type Meter struct {
	// Ask answers a query about what is watched. It must set the query's group, if any.
	Ask func(context.Context, sketches.Query) (merge.Answer, error)
	// marks has the recent ends of a count window, oldest first.
	marks []mark
	lag   lag
}

type mark struct {
	at  time.Time
	end int64
}

// Update dates an answer that has just come, and measures its rates unless m is nil.
func (m *Meter) Update(ctx context.Context, a merge.Answer) Update {
	at := time.Now()
	return Update{Answer: a, At: at, Rates: m.measure(ctx, a, at)}
}

// measure returns nil if a has no use for rates, or the window cannot tell them, as on a
// cluster of release 1.
func (m *Meter) measure(ctx context.Context, a merge.Answer, at time.Time) *Rates {
	switch {
	case m == nil || a.Window == nil || a.Trend != "" || a.Steps != nil:
		return nil
	case !a.Window.Timed:
		return m.byEvents(ctx, a, at)
	case a.Kept == nil || a.Span == nil:
		return nil
	}
	return m.byTime(ctx, a, at)
}

// byTime finds the latest steps of the window that are complete, and asks for their keys.
func (m *Meter) byTime(ctx context.Context, a merge.Answer, at time.Time) *Rates {
	const steps = 8
	length := a.Kept.Until.Sub(a.Kept.Since)
	step := max(time.Millisecond, min(time.Second, length/steps).Truncate(time.Millisecond))
	back := min(length, max(steps*step, a.Kept.Until.Sub(a.Span.Since)))
	totals, err := m.Ask(ctx, sketches.Query{Series: true, Totals: true, Step: step, Last: sketches.Window{Duration: back}})
	if err != nil || len(totals.Steps) == 0 {
		return nil
	}
	all, first := totals.Steps, m.lag.steps == nil
	// The newest steps still have events on their way, and the oldest is a part of one.
	complete := totals.Span.Until.Add(-max(step, m.lag.observe(all, at)))
	to := sort.Search(len(all), func(i int) bool { return all[i].Until.After(complete) })
	from := to - 1
	for from > 1 && all[to-1].Until.Sub(all[from].Since) < (steps-2)*step {
		from--
	}
	busy := func(s merge.Step) bool { return s.Total != 0 }
	if began := slices.IndexFunc(all, busy); began < to {
		// The stream may have begun only now, and the time before that is no part of its rate.
		from = max(from, began+1)
	} else {
		from = to
	}
	// Only a second look can tell a stream that has stopped from one that lags.
	if from < 1 || from >= to || first && a.Total != 0 && !busy(all[to-1]) {
		return &Rates{}
	}
	recent, err := m.Ask(ctx, sketches.Query{Since: sketches.At(all[from].Since), Until: sketches.At(all[to-1].Until), K: max(measuredKeys, len(a.Items)), Flat: true})
	if err != nil || recent.Span == nil {
		return nil
	}
	return ratesOf(recent, 1/max(recent.Span.Until.Sub(recent.Span.Since), time.Millisecond).Seconds(), false)
}

func (m *Meter) byEvents(ctx context.Context, a merge.Answer, at time.Time) *Rates {
	for len(m.marks) > 1 && at.Sub(m.marks[1].at) >= span || len(m.marks) > 0 && m.marks[0].end > a.Window.To {
		m.marks = m.marks[1:]
	}
	m.marks = append(m.marks, mark{at, a.Window.To})
	events := a.Window.To - m.marks[0].end
	if events == 0 {
		return &Rates{other: rate{measured: len(m.marks) > 1}}
	}
	// If more have come than the answer covers, those stand for them all.
	sample := min(events, a.Window.To-a.Window.From)
	recent, err := m.Ask(ctx, sketches.Query{Last: sketches.Window{Events: sample}, K: max(measuredKeys, len(a.Items))})
	if err != nil {
		return nil
	}
	scale := float64(events) / float64(max(sample, 1)) / max(at.Sub(m.marks[0].at), time.Millisecond).Seconds()
	return ratesOf(recent, scale, sample < events)
}

// ratesOf scales an answer's counts to a second.
func ratesOf(recent merge.Answer, scale float64, rough bool) *Rates {
	r := &Rates{total: float64(recent.Total) * scale, keys: map[rowKey]rate{}, other: rate{measured: true, rough: rough || recent.UnlistedMax > 0}}
	for _, item := range recent.Items {
		r.keys[keyOf(item)] = rate{float64(item.Count) * scale, true, rough || item.Lower != item.Upper}
	}
	return r
}

func (r *Rates) of(item merge.Item) rate {
	if key, listed := r.keys[keyOf(item)]; listed {
		return key
	}
	return r.other
}
