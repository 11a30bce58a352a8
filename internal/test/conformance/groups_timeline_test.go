package conformance_test

import (
	"slices"
	"strconv"
	"testing"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// seenAs is a grouped window as an ordinary one, whose keys are those of one group or,
// with nil, the groups themselves.
func (w *windowed) seenAs(group *string) *windowed {
	seen := &windowed{cluster: w.cluster, random: w.random, wall: w.wall, group: group}
	for i, e := range w.events {
		name, key, _ := sketches.SplitGrouped([]byte(e.key))
		if group == nil {
			key = name
		} else if string(name) != *group {
			continue
		}
		seen.events, seen.clocks = append(seen.events, event{string(key), e.weight}), append(seen.clocks, w.clocks[i])
	}
	return seen
}

func TestGroupedRangesTrendsAndSeries(t *testing.T) {
	const length = 3 * hour
	for i, shape := range shapes() {
		for _, grouping := range []string{"few", "skewed"} {
			t.Run(shape+"/"+grouping, func(t *testing.T) {
				// At this epsilon, 2% of a group is within what an ordinary window promises.
				w := newGrouped(t, sketches.Config{Epsilon: 0.05, Seed: uint64(i), MaxGroups: 12, Window: sketches.Window{Duration: millis(length)}}, 1+i%4)
				events, groupOf := stream(w.random, shape, i%2 == 1), groupings()[grouping]
				for j, e := range events {
					events[j] = inGroup("g"+strconv.Itoa(groupOf(w.random, j)), e.key, e.weight)
				}
				for batch := range slices.Chunk(events, 1500) {
					w.wall += w.upTo(length / 6)
					w.send(batch, nil)
				}
				w.wall += minute
				w.seenAs(nil).askTimeline(w.wall)
				if grouping == "few" {
					w.seenAs(new("g3")).askTimeline(w.wall)
					return
				}
				for _, group := range []string{"g0", "g40", "g900"} {
					w.seenAs(&group).askCrowdedTimeline()
				}
			})
		}
	}
}

// askCrowdedTimeline is for one group of too many, whose totals are only bounded.
func (w *windowed) askCrowdedTimeline() {
	t := w.t
	t.Helper()
	a := w.answer(sketches.Query{Series: true, K: 3})
	for i, step := range a.Steps {
		if w.countSpan(extentOf(step.Span)); w.total < step.Total || w.total > max(step.Total, step.TotalUpper) {
			t.Fatalf("group %s has %d in the step %+v", *w.group, w.total, step)
		}
		for _, s := range a.Series {
			if p, n := s.Points[i], w.truth[s.Key]; n < p.Lower || n > p.Upper {
				t.Fatalf("group %s: %s has %d in the step %+v, and the point %+v", *w.group, s.Key, n, step, p)
			}
		}
	}
	a = w.answer(sketches.Query{Trend: sketches.Rising, Last: sketches.Window{Duration: millis(minute + w.upTo(hour/2))}})
	w.countSpan(extentOf(*a.Baseline))
	before := w.truth
	w.countSpan(extentOf(*a.Span))
	for _, e := range w.events {
		rise := w.truth[e.key] - before[e.key]
		lower, upper := rise, a.UnlistedMax
		if i := slices.IndexFunc(a.Items, func(it merge.Item) bool { return it.Key == e.key }); i >= 0 {
			lower, upper = a.Items[i].Lower, a.Items[i].Upper
		}
		if rise < lower || rise > upper {
			t.Fatalf("group %s: %s rose by %d, outside [%d, %d]", *w.group, e.key, rise, lower, upper)
		}
	}
}
