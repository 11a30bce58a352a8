package conformance_test

import (
	"slices"
	"strconv"
	"testing"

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
