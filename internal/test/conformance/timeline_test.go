package conformance_test

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

const (
	minute = 60_000
	hour   = 60 * minute
)

func instant(ms int64) sketches.Instant { return sketches.At(time.UnixMilli(ms)) }
func millis(ms int64) time.Duration     { return time.Duration(ms) * time.Millisecond }

func extentOf(s merge.Span) sketches.Extent {
	return sketches.Extent{From: s.Since.UnixMilli() - 1, To: s.Until.UnixMilli() - 1, Timed: true}
}

func (w *windowed) finish(q sketches.Query) (merge.Answer, error) {
	q.Now, q.Group = w.wall, cmp.Or(q.Group, w.group)
	q.Flat = true
	return merge.Finish(w.config, q, w.partial(q))
}

func (w *windowed) answer(q sketches.Query) merge.Answer {
	w.t.Helper()
	a, err := w.finish(q)
	if err != nil {
		w.t.Fatalf("%+v: %v", q, err)
	}
	return a
}

// askRange holds the answer for a range to an exact count of the span that it names.
func (w *windowed) askRange(q sketches.Query) merge.Span {
	w.t.Helper()
	a := w.answer(q)
	w.countSpan(extentOf(*a.Span))
	w.check(q, a)
	return *a.Span
}

// widest is how far apart the bounds of a key may be in that total.
func (w *windowed) widest(total int64) int64 {
	return int64(w.config.Epsilon * float64(total))
}

func (w *windowed) askTrend(q sketches.Query) merge.Answer {
	t := w.t
	t.Helper()
	a := w.answer(q)
	w.countSpan(extentOf(*a.Baseline))
	before, beforeTotal := w.truth, w.total
	w.countSpan(extentOf(*a.Span))
	if a.Total != w.total || *a.BaselineTotal != beforeTotal || q.Ago == 0 && !a.Baseline.Until.Equal(a.Span.Since) {
		t.Fatalf("%+v: %d in %v and %d in %v; want %d and %d", q, a.Total, a.Span, *a.BaselineTotal, a.Baseline, w.total, beforeTotal)
	}
	sign := map[sketches.Trend]int64{sketches.Rising: 1, sketches.Falling: -1}[q.Trend]
	changes := map[string]int64{}
	for _, e := range w.events {
		changes[e.key] = sign * (w.truth[e.key] - before[e.key])
	}
	widest, listed := w.widest(w.total+beforeTotal), map[string]bool{}
	for _, it := range a.Items {
		if c := changes[it.Key]; listed[it.Key] || c < it.Lower || c > it.Upper || it.Upper-it.Lower > widest || it.Count != sign*(*it.Now-*it.Before) {
			t.Fatalf("%+v: row %+v (now %d, before %d) for a change of %d", q, it, *it.Now, *it.Before, c)
		}
		listed[it.Key] = true
	}
	var other int64
	for key, c := range changes {
		if !listed[key] {
			other = max(other, c)
		}
	}
	// Bounds that are true may still be useless, so unlisted_max must be near the last row.
	least := q.Threshold(w.total) - 1
	if len(a.Items) > 0 && len(a.Items) == q.Limit() {
		least = a.Items[len(a.Items)-1].Count
	}
	if other > a.UnlistedMax || a.UnlistedMax > max(least, 0)+widest {
		t.Fatalf("%+v: an unlisted key changed by %d, unlisted_max is %d, and the rows go down to %d", q, other, a.UnlistedMax, least)
	}
	for _, it := range a.Items {
		if it.Certain && (changes[it.Key] < q.Threshold(w.total) || q.Limit() > 0 && changes[it.Key] < other) {
			t.Fatalf("%+v: %+v is certain, with a change of %d beside one of %d", q, it, changes[it.Key], other)
		}
	}
	return a
}

func (w *windowed) askSeries(q sketches.Query) merge.Answer {
	t := w.t
	t.Helper()
	q.Series = true
	a := w.answer(q)
	if w.countSpan(extentOf(*a.Span)); !q.Totals {
		w.check(q, a)
	}
	if a.Total != w.total || len(a.Series) != len(a.Items) || q.Totals && (len(a.Items) > 0 || w.heaviestOutside(nil) > a.UnlistedMax) {
		t.Fatalf("%+v: %+v; want a total of %d", q, a, w.total)
	}
	totals, counts := make([]int64, len(a.Steps)), map[string][]int64{}
	for _, s := range a.Series {
		counts[s.Key] = make([]int64, len(a.Steps))
	}
	span := extentOf(*a.Span)
	for i, e := range w.events {
		if at := w.clocks[i]; at > span.From && at <= span.To {
			step, _ := slices.BinarySearchFunc(a.Steps, at, func(s merge.Step, at int64) int { return int(s.Until.UnixMilli() - 1 - at) })
			if totals[step] += e.weight; counts[e.key] != nil {
				counts[e.key][step] += e.weight
			}
		}
	}
	end := a.Span.Since
	for i, step := range a.Steps {
		if !step.Since.Equal(end) || !step.Until.After(end) || step.Total != totals[i] {
			t.Fatalf("%+v: step %d is %+v; want %d from %v", q, i, step, totals[i], end)
		}
		for j, s := range a.Series {
			p, truth := s.Points[i], counts[s.Key][i]
			if s.Key != a.Items[j].Key || p.Lower > min(truth, p.Count) || p.Upper < max(truth, p.Count) || p.Upper-p.Lower > w.widest(totals[i]) {
				t.Fatalf("%+v: %q has %+v in step %+v, and a true count of %d", q, s.Key, p, step, truth)
			}
		}
		end = step.Until
	}
	if !end.Equal(a.Span.Until) || q.Step == 0 && len(a.Steps) > 102 {
		t.Fatalf("%+v: %d steps end at %v, in the span %v", q, len(a.Steps), end, a.Span)
	}
	return a
}

// askTimeline asks every kind of question about some range in the later half of the window.
func (w *windowed) askTimeline(end int64) {
	w.t.Helper()
	length := w.config.Window.Duration.Milliseconds()
	since := end - w.upTo(length/2-1)
	q := sketches.Query{Since: instant(since), Until: instant(since + w.upTo(end-since))}
	if w.random.IntN(3) == 0 {
		q = sketches.Query{Last: sketches.Window{Duration: millis(end - since)}}
	} else if span := w.askRange(q); span.Since.Sub(q.Since.Time()).Abs() > millis(1+(end-since)/27) || 2*span.Until.Sub(span.Since) < q.Until.Time().Sub(q.Since.Time()) {
		w.t.Fatalf("%+v is answered for %v", q, span)
	}
	with := func(change func(*sketches.Query)) sketches.Query {
		changed := q
		change(&changed)
		return changed
	}
	keys := slices.Compact([]string{"never sent", w.events[w.random.IntN(len(w.events))].key})
	w.askRange(with(func(q *sketches.Query) { q.Keys = keys }))
	w.askTrend(with(func(q *sketches.Query) { q.Trend, q.K = sketches.Rising, 1+w.random.IntN(12) }))
	w.askTrend(with(func(q *sketches.Query) { q.Trend, q.Ago = sketches.Falling, millis(w.upTo(length/2-1)) }))
	w.askTrend(sketches.Query{Trend: sketches.Rising, MinCount: w.upTo(200)})
	w.askSeries(with(func(q *sketches.Query) { q.K = 4 }))
	w.askSeries(with(func(q *sketches.Query) { q.Keys, q.Step = keys, millis(length/500+w.upTo(length/9)) }))
	w.askSeries(sketches.Query{Totals: true})
}

func TestRangesTrendsAndSeries(t *testing.T) {
	const length = 3 * hour
	for _, name := range []string{"frequent", "hcount", "frequent, whole", "hcount, whole"} {
		algorithm, _, whole := strings.Cut(name, ",")
		config := sketches.Config{Algorithm: algorithm, Window: sketches.Window{Duration: millis(length)}, Spread: !whole}
		t.Run(name, func(t *testing.T) {
			eachWindow(t, config, func(w *windowed, events []event) {
				lag := []int64{-1, 0, 1000 * length}[w.random.IntN(3)]
				for len(events) > 0 {
					n := min(len(events), 1+int(w.upTo(600)))
					w.wall += w.upTo(length / 12)
					w.send(events[:n], w.dates(n, lag))
					if events = events[n:]; len(events) == 0 || w.random.IntN(15) == 0 {
						w.askTimeline(w.wall - max(lag, 0))
					}
				}
			})
		})
	}
}

// Shards that have had different batches end at different times, and cut time differently.
func TestTimelinesOfHalfAppliedBatches(t *testing.T) {
	const length = 600_000
	for seed := range uint64(6) {
		w := newSpread(t, sketches.Config{Seed: seed, Algorithm: []string{"frequent", "hcount"}[seed%2], Epsilon: 0.02}, millis(length), 4)
		at := w.wall - 1000*length
		for range 6 {
			var e sketches.Events
			for step := w.upTo(3000); e.Len() < 200; at += step {
				e.Append([]byte(strconv.Itoa(int(w.upTo(90)))), 1)
				e.Clocks = append(e.Clocks, at)
			}
			first := len(w.events) == 0
			for i, part := range edge.Cut(w.algorithm, w.build(&e), w.ranges) {
				w.apply(i, part)
				for b, j := w.decode(part), 0; j < b.Len(); j++ {
					w.events, w.clocks = append(w.events, event{string(b.Key(j)), b.Weight(j)}), append(w.clocks, b.Clocks[j])
				}
				if !first {
					w.askTimeline(e.Clocks[e.Len()-1])
				}
			}
		}
	}
}

// week fills a window of seven days, with a key that comes only in its last hour.
func week(t *testing.T) (w *windowed, end int64) {
	w = newSpread(t, sketches.Config{Epsilon: 0.02}, 7*24*time.Hour, 3)
	end = today - 400*hour
	for day := range int64(7) {
		events, dates := stream(w.random, "skewed", false), make([]int64, streamLen)
		for i := range dates {
			if dates[i] = end - (7-day)*24*hour + int64(i)*24*hour/streamLen; dates[i] >= end-hour && i%2 == 0 {
				events[i].key = "new"
			}
		}
		w.send(events, dates)
	}
	return w, end
}

func TestWholeHoursAndRecentMinutesAreExact(t *testing.T) {
	w, end := week(t)
	for width, n := range map[int64]int64{hour: 168, minute: 120} {
		for i := int64(1); i <= n; i += 1 + w.random.Int64N(4) {
			q := sketches.Query{Since: instant(end - i*width), Until: instant(end - (i-1)*width)}
			if span := w.askRange(q); !span.Since.Equal(q.Since.Time()) || !span.Until.Equal(q.Until.Time()) {
				t.Fatalf("%v to %v is answered for %v", q.Since.Time(), q.Until.Time(), span)
			}
		}
		a := w.askSeries(sketches.Query{Since: instant(end - n*width), Until: instant(end), Step: millis(width), K: 5})
		if int64(len(a.Steps)) != n || len(a.Warnings) > 0 {
			t.Errorf("steps of %v: %d of them, with the warnings %q", millis(width), len(a.Steps), a.Warnings)
		}
	}
	for _, ago := range []time.Duration{0, 24 * time.Hour} {
		a := w.askTrend(sketches.Query{Since: instant(end - hour), Until: instant(end), Trend: sketches.Rising, Ago: ago})
		if first := a.Items[0]; first.Key != "new" || !first.Certain || a.Span.Since.Sub(a.Baseline.Since) != max(ago, time.Hour) || a.Baseline.Until.Sub(a.Baseline.Since) != time.Hour {
			t.Errorf("%v ago: %+v is first, against %v", ago, first, a.Baseline)
		}
	}
	// Five minutes are no longer kept apart a day later, so both spans grow to what is.
	a := w.askTrend(sketches.Query{Last: sketches.Window{Duration: 5 * time.Minute}, Trend: sketches.Rising, Ago: 24 * time.Hour})
	if now, before := a.Span.Until.Sub(a.Span.Since), a.Baseline.Until.Sub(a.Baseline.Since); (now-before).Abs() > before/50 || len(a.Warnings) != 1 {
		t.Errorf("%v is compared with %v, with the warnings %q", now, before, a.Warnings)
	}
}

func TestRangeOutsideTheWindowSaysWhatIsKept(t *testing.T) {
	w, end := week(t)
	kept := w.answer(sketches.Query{}).Kept
	for _, q := range []sketches.Query{
		{Since: instant(end - 170*hour)},
		{Until: instant(end - 169*hour), Series: true},
		{Since: instant(end + hour)},
		{Since: instant(end - 100*hour), Trend: sketches.Rising},
		{Since: instant(end - hour), Trend: sketches.Falling, Ago: 168 * time.Hour},
	} {
		if _, err := w.finish(q); !errors.Is(err, merge.ErrRange) || !strings.Contains(err.Error(), fmt.Sprint("keeps 7d, from ", kept.Since.Format(time.RFC3339Nano))) {
			t.Errorf("%+v: %v", q, err)
		}
	}
}

// A key whose events are deleted later has fallen, and a span of deletions alone says so.
func TestTimelinesWithDeletions(t *testing.T) {
	w := newSpread(t, sketches.Config{Algorithm: "hcount", Epsilon: 0.05}, 3*time.Hour, 3)
	events := stream(w.random, "skewed", false)
	for i := 0; i < len(events); i += 500 {
		w.wall += 10 * minute
		dates := w.dates(500, 0)
		w.send(events[i:i+500], dates)
		var undone []event
		for _, e := range events[i : i+200] {
			undone = append(undone, undo(e))
		}
		w.send(undone, dates[:200])
		w.askTimeline(w.wall)
	}
	w.wall += 10 * minute
	w.send([]event{{"k1", -3}}, nil)
	if a := w.answer(sketches.Query{Last: sketches.Window{Duration: time.Minute}, Trend: sketches.Falling}); a.Confidence != 0 {
		t.Errorf("a span with a negative count has the answer %+v", a)
	}
}

// askGroupTimeline holds a range, a trend and a series to the exact counts of one group's
// keys or, if group is nil, of the groups.
func (w *windowed) askGroupTimeline(group *string, q sketches.Query) {
	t := w.t
	exact := func(s merge.Span) (counts map[string]int64, total int64) {
		m := w.groupsIn(new(extentOf(s)))
		if group == nil {
			return m.groups, m.total
		}
		return m.keys[*group], m.groups[*group]
	}
	hold := func(a merge.Answer, truth map[string]int64) {
		unlisted := maps.Clone(truth)
		for _, it := range a.Items {
			if delete(unlisted, it.Key); truth[it.Key] < it.Lower || truth[it.Key] > it.Upper {
				t.Fatalf("%+v: row %+v, and the truth is %d", q, it, truth[it.Key])
			}
		}
		for key, n := range unlisted {
			if n > a.UnlistedMax {
				t.Fatalf("%+v: %q has %d, and unlisted_max is %d", q, key, n, a.UnlistedMax)
			}
		}
	}
	q.Group, q.K = group, 3
	a := w.answer(q)
	truth, _ := exact(*a.Span)
	hold(a, truth)

	q.Trend = sketches.Rising
	a = w.answer(q)
	rises, _ := exact(*a.Span)
	rises = maps.Clone(rises)
	before, _ := exact(*a.Baseline)
	for key := range rises {
		rises[key] -= before[key]
	}
	for _, it := range a.Items {
		if _, present := rises[it.Key]; !present {
			t.Fatalf("%+v: %+v has risen, and is not in the span", q, it)
		}
	}
	hold(a, rises)

	q.Trend, q.Series, q.Step = "", true, w.config.Window.Duration/20
	a = w.answer(q)
	for i, step := range a.Steps {
		truth, total := exact(step.Span)
		if total < step.Total || total > max(step.Total, step.TotalUpper) {
			t.Fatalf("%+v: step %+v has a total of %d", q, step, total)
		}
		for _, s := range a.Series {
			if p := s.Points[i]; truth[s.Key] < p.Lower || truth[s.Key] > p.Upper {
				t.Fatalf("%+v: %q has %+v in step %+v, and a true count of %d", q, s.Key, p, step, truth[s.Key])
			}
		}
	}
}

func TestTimelinesOfGroups(t *testing.T) {
	const length = 600_000
	eachGrouped(t, millis(length), func(w *windowed, events []event) {
		for len(events) > 0 {
			n := min(len(events), 1+int(w.upTo(1500)))
			w.wall += w.upTo(length / 24)
			w.sendGrouped(events[:n], nil)
			events = events[n:]
		}
		name, _, _ := sketches.SplitGrouped([]byte(w.events[len(w.events)-1].key))
		for _, group := range []*string{nil, new("g0"), new(string(name))} {
			w.askGroupTimeline(group, sketches.Query{Since: instant(w.wall - length/2 + w.upTo(length/4)), Until: instant(w.wall + 1)})
		}
	})
}
