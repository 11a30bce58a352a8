package watch

import (
	"context"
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

// Meter measures a window's rates, by a second question about its latest events.
type Meter struct {
	// Ask answers a query about what is watched. It must set the query's group, if any.
	Ask func(context.Context, sketches.Query) (merge.Answer, error)
	// marks has the recent ends of a count window, oldest first.
	marks []mark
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
	case a.Kept == nil:
		return nil
	}
	return m.byTime(ctx, a)
}

func (m *Meter) byTime(ctx context.Context, a merge.Answer) *Rates {
	const steps = 8
	step := max(time.Millisecond, min(time.Second, a.Kept.Until.Sub(a.Kept.Since)/steps).Truncate(time.Millisecond))
	recent, err := m.Ask(ctx, sketches.Query{Series: true, Step: step, Last: sketches.Window{Duration: steps * step}, K: sketches.MaxSeriesKeys})
	if err != nil || len(recent.Steps) == 0 {
		return nil
	}
	// The first step is a part of one, and the newest still have events on their way.
	from, to := 1, len(recent.Steps)
	for to > 0 && recent.Steps[to-1].Until.After(recent.Span.Until.Add(-step)) {
		to--
	}
	if recent.Total > 0 && recent.Total >= a.Total {
		// The stream may have begun only now, and the time before that is no part of its rate.
		for from <= to && recent.Steps[from-1].Total == 0 {
			from++
		}
	}
	if from >= to {
		return &Rates{}
	}
	seconds := recent.Steps[to-1].Until.Sub(recent.Steps[from].Since).Seconds()
	r := &Rates{keys: map[rowKey]rate{}, other: rate{measured: true, rough: recent.UnlistedMax > 0}}
	for _, step := range recent.Steps[from:to] {
		r.total += float64(step.Total) / seconds
	}
	for _, s := range recent.Series {
		key := rate{measured: true}
		for _, p := range s.Points[min(from, len(s.Points)):min(to, len(s.Points))] {
			key.perSecond, key.rough = key.perSecond+float64(p.Count)/seconds, key.rough || p.Lower != p.Upper
		}
		r.keys[rowKey{s.Key, len(s.Parts) > 0}] = key
	}
	return r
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
	recent, err := m.Ask(ctx, sketches.Query{Last: sketches.Window{Events: sample}, K: max(1000, len(a.Items))})
	if err != nil {
		return nil
	}
	scale := float64(events) / float64(max(sample, 1)) / max(at.Sub(m.marks[0].at), time.Millisecond).Seconds()
	r := &Rates{total: float64(recent.Total) * scale, keys: map[rowKey]rate{}, other: rate{measured: true, rough: sample < events || recent.UnlistedMax > 0}}
	for _, item := range recent.Items {
		r.keys[keyOf(item)] = rate{float64(item.Count) * scale, true, sample < events || item.Lower != item.Upper}
	}
	return r
}

func (r *Rates) of(item merge.Item) rate {
	if key, listed := r.keys[keyOf(item)]; listed {
		return key
	}
	return r.other
}
