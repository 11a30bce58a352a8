package local

import (
	"cmp"
	"fmt"
	"math"
	"runtime"
	"time"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// A window must summarise events before it knows the question, and so has only some edges.
// A file can be read again. It is cut exactly as asked, and counted with no window at all.

// CheckTimeline says what is wrong with asking q, which HasTimeline, of files counted by c.
func CheckTimeline(c sketches.Config, q sketches.Query) error {
	_, whole, err := catalog.Resolve(c)
	switch {
	case err != nil:
		return err
	case !c.Window.IsZero():
		return q.Check(whole)
	case q.Trend == "" && !q.Series:
		return cmp.Or(q.CheckTimeline(), undated(q).Check(whole))
	}
	if _, _, err := catalog.Resolve(asWindow(c)); err != nil {
		return fmt.Errorf("a trend or a series needs an algorithm that takes a time window: %w", err)
	}
	return cmp.Or(q.CheckTimeline(), undated(q).Check(whole))
}

// ReadsOnce reports whether AnswerTimeline reads its input just once.
func ReadsOnce(c sketches.Config, q sketches.Query) bool {
	return c.Window.IsZero() && !q.Series && q.Last.IsZero() && q.Trend == ""
}

// undated is the ordinary query that q asks of each span.
func undated(q sketches.Query) sketches.Query {
	q.Flat = q.Flat || q.Series || q.Trend != ""
	q.Since, q.Until, q.Last = sketches.Instant{}, sketches.Instant{}, sketches.Window{}
	q.Trend, q.Ago, q.Series, q.Step, q.Totals = "", 0, false, 0, false
	return q
}

// asWindow is a window of c's kind, for merge.Finish to take a trend or a series from.
func asWindow(c sketches.Config) sketches.Config {
	return sketches.Config{Algorithm: c.Algorithm, Keys: c.Keys, Grouped: c.Grouped, MaxGroups: c.MaxGroups, Window: sketches.Window{Duration: time.Hour}}
}

// timeline is one question about files.
type timeline struct {
	// config has no window.
	config sketches.Config
	query  sketches.Query
	read   func([]input.Sink) error
}

// AnswerTimeline answers q, which has passed CheckTimeline. read gives the whole input to the
// sinks, with its times, and may be called up to three times. A window in c keeps the
// question to the end of the input.
func AnswerTimeline(c sketches.Config, q sketches.Query, read func([]input.Sink) error) (merge.Answer, error) {
	t := &timeline{config: c, query: q, read: read}
	t.config.Window = sketches.Window{}
	span, err := t.span(c.Window.Duration.Milliseconds())
	if err != nil {
		return merge.Answer{}, err
	}
	var p sketches.Partial
	var a merge.Answer
	switch {
	case q.Trend != "":
		p, err = t.trend(span)
	case q.Series:
		p, err = t.series(span)
	default:
		err = t.count([]*Period{span}, func(counters []*Counter) (err error) {
			a, err = counters[0].Answer(undated(q))
			return err
		})
		span.Name(&a)
		return a, err
	}
	if err != nil {
		return a, err
	}
	q.Last, p.Window = sketches.Window{}, extent(span.closed())
	a, err = merge.Finish(asWindow(c), q, p)
	span.Name(&a)
	return a, err
}

// span works out the range that is asked for, reading the input if that depends on its times.
func (t *timeline) span(window int64) (*Period, error) {
	q := t.query
	span, last, ago := NewPeriod(q.Since, q.Until), q.Last.Duration.Milliseconds(), q.Ago.Milliseconds()
	if last > 0 && q.Until.Set {
		span.since = span.until - last
	}
	if closed := span.since != math.MinInt64 && q.Until.Set; window == 0 && (closed || last == 0 && q.Trend == "") {
		return span, nil
	}
	all := between(0, 0)
	if err := t.read(all.Filter(make([]input.Sink, min(runtime.GOMAXPROCS(0), maxCores)))); err != nil {
		return nil, err
	}
	empty := all.seen.empty()
	if empty {
		now := time.Now().UnixMilli()
		all.seen = times{now, now, now}
	}
	start, end := all.seen.first, all.seen.end()
	if window > 0 {
		start = end - window
	}
	if !q.Until.Set {
		span.until = max(end, span.since)
	}
	switch room := span.until - start; {
	case span.since != math.MinInt64:
	case last > 0:
		span.since = span.until - last
	case q.Trend == "":
		span.since = min(start, span.until)
	case room <= ago && window == 0 && !empty:
		return nil, fmt.Errorf("the input's times are from %s, which leaves no earlier span to compare with; give a shorter --ago or a later --until, or add older input",
			rangeText(all.seen.first, all.seen.last))
	case ago > 0:
		span.since = span.until - max(1, min(ago, room-ago))
	default:
		span.since = span.until - max(1, room/2)
	}
	oldest := span.since
	if q.Trend != "" {
		oldest = t.baseline(span).since
	}
	if window > 0 && (oldest < start || span.since >= min(end, span.until)) {
		return nil, fmt.Errorf("the time from %s is outside the window, which keeps %s; ask within that, or leave out --window", rangeText(oldest, span.until), rangeText(start, end))
	}
	return span, nil
}

func (t *timeline) baseline(span *Period) *Period {
	shift := cmp.Or(t.query.Ago.Milliseconds(), span.until-span.since)
	return between(span.since-shift, span.until-shift)
}

// count reads the input once, into a counter for each period, and lends those to use.
func (t *timeline) count(periods []*Period, use func([]*Counter) error) error {
	var counters []*Counter
	var sinks []input.Sink
	for _, period := range periods {
		counter, err := New(t.config)
		if err != nil {
			return err
		}
		defer counter.Close()
		counters = append(counters, counter)
		for i, sink := range period.Filter(counter.Sinks()) {
			if i < len(sinks) {
				sinks[i] = both{sinks[i], sink}
			} else {
				sinks = append(sinks, sink)
			}
		}
	}
	if err := t.read(sinks); err != nil {
		return err
	}
	return use(counters)
}

type both [2]input.Sink

func (b both) Add(e *sketches.Events) error { return cmp.Or(b[0].Add(e), b[1].Add(e)) }

func (t *timeline) trend(span *Period) (p sketches.Partial, err error) {
	before := t.baseline(span)
	q := undated(t.query)
	q.Trend = t.query.Trend
	err = t.count([]*Period{span, before}, func(counters []*Counter) (err error) {
		p, err = sketches.Compare(q, counters[0].partial, counters[1].partial)
		return err
	})
	if err != nil {
		return p, err
	}
	p.Timeline.Steps[0].From, p.Timeline.Steps[0].To = before.since-1, before.until-1
	if p.Timeline.End = span.until - 1; !span.seen.empty() {
		p.Timeline.End = span.seen.end() - 1
	}
	if seen := before.seen; !seen.empty() && seen.first-before.since > (before.until-before.since)/20 {
		p.Warnings = append(p.Warnings, "the baseline begins before the input does; the input's times are from "+rangeText(seen.first, seen.last))
	}
	return p, nil
}
