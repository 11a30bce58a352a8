package conformance_test

import (
	"cmp"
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

// The groups' totals, and the keys of a group that is not one of too many, keep every
// promise of an ordinary window.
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
				}
			})
		}
	}
}

// A light group among too many has no exact total, in a baseline or in a step either.
func TestCrowdedGroupBoundsItsEarlierTotals(t *testing.T) {
	w := newGrouped(t, sketches.Config{Epsilon: 0.05, MaxGroups: 2, Window: sketches.Window{Duration: millis(3 * hour)}}, 2)
	const each = 3
	var events []event
	for i := range 2000 * each {
		events = append(events, inGroup("g"+strconv.Itoa(i/each), "key", 1))
	}
	for range 2 {
		w.send(events, nil)
		w.wall += 40 * minute
	}
	inexact := 0
	for i := range 20 {
		seen, last := w.seenAs(new("g"+strconv.Itoa(i))), sketches.Window{Duration: millis(hour)}
		a := seen.answer(sketches.Query{Trend: sketches.Rising, Last: last})
		if lower, upper := *a.BaselineTotal, *cmp.Or(a.BaselineTotalUpper, a.BaselineTotal); each < lower || each > upper {
			t.Errorf("group %d has %d to %d in the baseline, and truly %d", i, lower, upper, each)
		} else if lower < each {
			inexact++
		}
		step := seen.answer(sketches.Query{Series: true, Step: millis(minute), Last: last}).Steps
		if !slices.ContainsFunc(step, func(s merge.Step) bool { return s.Total <= each && each <= max(s.Total, s.TotalUpper) }) {
			t.Errorf("no step has room for the %d events of group %d", each, i)
		}
	}
	if inexact == 0 {
		t.Error("no group was left out, so the test shows nothing")
	}
}
