package local

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

var errUndated = errors.New("the records have no time that is known; name the field that holds it with --time, which hhctl preview helps to find")

// maxAhead is how far past the wall clock a record's time is believed, as in a window.
const maxAhead = 5 * time.Minute

// Period keeps the events of a range of time, and notes the times of all. A nil Period
// keeps every event.
type Period struct {
	// since and until are Unix milliseconds. An open end is the least or the greatest number.
	since, until int64

	mu   sync.Mutex
	seen times
}

// times is the oldest and the newest of some events.
type times struct {
	first, last int64
	// believed is the newest that is not in the future.
	believed int64
}

func noTimes() times { return times{math.MaxInt64, math.MinInt64, math.MinInt64} }

func (t times) empty() bool { return t.first > t.last }

// end is the whole second after the newest event. One that is dated in the future would
// leave nothing else in the last hour, so it decides only if all are.
func (t times) end() int64 {
	last := t.believed
	if last == math.MinInt64 {
		last = t.last
	}
	return floor(last, 0, 1000) + 1000
}

// floor is the latest time up to t that is whole steps from origin.
func floor(t, origin, step int64) int64 { return t - ((t-origin)%step+step)%step }

// NewPeriod returns the range that includes since and leaves out until. Either may be unset.
func NewPeriod(since, until sketches.Instant) *Period {
	p := between(math.MinInt64, math.MaxInt64)
	if since.Set {
		p.since = since.Milli
	}
	if until.Set {
		p.until = until.Milli
	}
	return p
}

func between(since, until int64) *Period { return &Period{since: since, until: until, seen: noTimes()} }

// Filter returns sinks that pass on only the period's events, without their times.
func (p *Period) Filter(sinks []input.Sink) []input.Sink {
	if p == nil {
		return sinks
	}
	filters := make([]input.Sink, len(sinks))
	for i, sink := range sinks {
		filters[i] = &filter{period: p, next: sink}
	}
	return filters
}

type filter struct {
	period *Period
	next   input.Sink
	// dated leaves the events their times.
	dated bool
	kept  sketches.Events
}

func (f *filter) Add(e *sketches.Events) error {
	if len(e.Clocks) != e.Len() {
		return errUndated
	}
	p, kept, seen := f.period, &f.kept, noTimes()
	latest := time.Now().Add(maxAhead).UnixMilli()
	*kept = sketches.Events{Data: e.Data, Keys: kept.Keys[:0], Weights: kept.Weights[:0], Clocks: kept.Clocks[:0]}
	for i, t := range e.Clocks {
		if seen.first, seen.last = min(seen.first, t), max(seen.last, t); t <= latest {
			seen.believed = max(seen.believed, t)
		}
		if t < p.since || t >= p.until {
			continue
		}
		if kept.Keys = append(kept.Keys, e.Keys[i]); len(e.Weights) > 0 {
			kept.Weights = append(kept.Weights, e.Weights[i])
		}
		if f.dated {
			kept.Clocks = append(kept.Clocks, t)
		}
	}
	p.mu.Lock()
	p.seen = times{min(p.seen.first, seen.first), max(p.seen.last, seen.last), max(p.seen.believed, seen.believed)}
	p.mu.Unlock()
	if kept.Len() == 0 {
		return nil
	}
	return f.next.Add(kept)
}

// closed gives the period's ends, taking an open one from the events that it has seen.
func (p *Period) closed() (since, until int64) {
	since, until = p.since, p.until
	seen := p.seen
	if seen.empty() {
		now := time.Now().UnixMilli()
		seen = times{now, now, now}
	}
	if since == math.MinInt64 {
		since = min(seen.first, until)
	}
	if until == math.MaxInt64 {
		until = max(floor(seen.last, 0, 1000)+1000, since)
	}
	return since, until
}

// Name gives an answer for the period's events its span, and says so if the input lies elsewhere.
func (p *Period) Name(a *merge.Answer) {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	since, until := p.closed()
	a.Window, a.Span, a.Kept = extent(since, until), spanOf(since, until), nil
	if !p.seen.empty() && (p.seen.last < since || p.seen.first >= until) {
		a.Warnings = append(a.Warnings, "no record is in that range; the input's times are from "+rangeText(p.seen.first, p.seen.last))
	}
}

func extent(since, until int64) *sketches.Extent {
	return &sketches.Extent{From: since - 1, To: until - 1, Timed: true}
}

func spanOf(since, until int64) *merge.Span {
	at := func(ms int64) time.Time {
		const year0, year9999 = -62167219200000, 253402300799999 // JSON has no other years.
		return time.UnixMilli(min(max(ms, year0), year9999)).UTC()
	}
	return &merge.Span{Since: at(since), Until: at(until)}
}

func rangeText(since, until int64) string {
	s := spanOf(since, until)
	return fmt.Sprint(s.Since.Format(time.RFC3339Nano), " to ", s.Until.Format(time.RFC3339Nano))
}
