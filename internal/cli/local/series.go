package local

import (
	"fmt"
	"math"
	"runtime"
	"time"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
)

// series reads the input once for the heaviest keys and the open ends of the span, and once
// more to count those keys exactly, step by step. It closes the span.
func (t *timeline) series(span *Period) (p sketches.Partial, err error) {
	q := t.query
	if err := t.count([]*Period{span}, func(counters []*Counter) (err error) {
		p, err = counters[0].partial(undated(q))
		return err
	}); err != nil {
		return p, err
	}
	if p.Cells = nil; q.Totals {
		p.Rows = nil
	}
	since, until := span.closed()
	step := q.Step.Milliseconds()
	if step == 0 {
		step = stepFor(until - since)
	}
	var origin int64
	if q.Since.Set {
		origin = since
	}
	// The input has nothing beyond an open end, so the step there may as well be whole.
	origin = floor(since, origin, step)
	if span.since == math.MinInt64 && since < until {
		since = origin
	}
	if span.until == math.MaxInt64 && since < until {
		until = floor(until-1, origin, step) + step
	}
	span.since, span.until = since, until
	if n := (until - origin - 1) / step; n >= sketches.MaxSeriesSteps {
		return p, fmt.Errorf("from %s there are %d steps of %v, and a series has at most %d; give a longer --step, or a shorter span",
			rangeText(since, until), n+1, sketches.Window{Duration: q.Step}, sketches.MaxSeriesSteps)
	}
	p.Timeline = &sketches.Timeline{Step: step}
	for from := origin; max(from, since) < until; from += step {
		p.Timeline.Steps = append(p.Timeline.Steps, sketches.Step{From: max(from, since) - 1, To: min(from+step, until) - 1})
	}
	return p, t.follow(span, origin, &p)
}

// stepFor chooses a round step that gives at most a hundred, as a window does.
func stepFor(length int64) int64 {
	const m, h, day = time.Minute, time.Hour, 24 * time.Hour
	for _, step := range []time.Duration{time.Second, 5 * time.Second, 15 * time.Second, 30 * time.Second, m, 5 * m, 15 * m, 30 * m, h, 3 * h, 6 * h, 12 * h} {
		if 100*step.Milliseconds() >= length {
			return step.Milliseconds()
		}
	}
	step := day.Milliseconds()
	for 100*step < length {
		step *= 2
	}
	return step
}

// follow counts p's rows and its total in each step, and makes them exact.
func (t *timeline) follow(span *Period, origin int64, p *sketches.Partial) error {
	const mostCores = 4 // Each has a whole table.
	places := make(map[string]int, len(p.Rows))
	for i, r := range p.Rows {
		places[r.Key] = i
	}
	steps, width := p.Timeline.Steps, len(p.Rows)+1
	var tallies []*tally
	var sinks []input.Sink
	for range min(runtime.GOMAXPROCS(0), mostCores) {
		tally := &tally{timeline: t, places: places, origin: origin, step: p.Timeline.Step, width: width, counts: make([]int64, len(steps)*width)}
		tallies, sinks = append(tallies, tally), append(sinks, &filter{period: span, next: tally, dated: true})
	}
	if err := t.read(sinks); err != nil {
		return err
	}
	first := p.Total
	p.Total, p.Leeway = 0, 0
	for i := range p.Rows {
		p.Rows[i] = sketches.Row{Key: p.Rows[i].Key, Track: &sketches.Track{Points: make([]sketches.Point, len(steps))}}
	}
	for s := range steps {
		for i := range width {
			var n int64
			for _, tally := range tallies {
				n += tally.counts[s*width+i]
			}
			if i == len(p.Rows) {
				steps[s].Total, p.Total = n, p.Total+n
				continue
			}
			r := &p.Rows[i]
			r.Track.Points[s] = sketches.Point{Count: n, Lower: n, Upper: n}
			r.Count, r.Lower, r.Upper = r.Count+n, r.Count+n, r.Count+n
		}
	}
	p.Unlisted += max(0, p.Total-first) // The file may have grown since the first reading.
	return nil
}

// tally is one core's counts: for each step, one for each key and then the total. The
// first reading has shown that their sum does not overflow.
type tally struct {
	*timeline
	places       map[string]int
	origin, step int64
	width        int
	counts       []int64
}

func (t *tally) Add(e *sketches.Events) error {
	for i, clock := range e.Clocks {
		key := e.Key(i)
		if t.config.Grouped {
			group, within, _ := sketches.SplitGrouped(key)
			if key = within; t.query.Group == nil {
				key = group
			} else if string(group) != *t.query.Group {
				continue
			}
		}
		counts := t.counts[int((clock-t.origin)/t.step)*t.width:][:t.width]
		counts[t.width-1] += e.Weight(i)
		if place, followed := t.places[string(key)]; followed {
			counts[place] += e.Weight(i)
		}
	}
	return nil
}
