package recovery_test

import (
	"fmt"
	"slices"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// release1Streams are those of the fixtures.
func release1Streams() (names []string) {
	for name, config := range definitions() {
		if !config.Grouped {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// byKey reports whether a grouped stream takes a line's first field for its group, and so
// has thousands. Otherwise it takes the second, and has three with many keys each.
func byKey(stream string) bool { return !definitions()[stream].Window.IsZero() }

func groupFields(stream string) (key, group string) {
	if byKey(stream) {
		return "2", "1"
	}
	return "1", "2"
}

// checkGroups holds a grouped stream to the first n bodies, and returns its answer.
func (u *user) checkGroups(stream string, n int) merge.Answer {
	u.t.Helper()
	totals, keys := map[string]int64{}, map[string]map[string]int64{}
	for line := range n * linesPerBody {
		group, key := fmt.Sprint("x", line%3), keyOf(line)
		if byKey(stream) {
			group, key = key, group
		}
		if totals[group]++; keys[group] == nil {
			keys[group] = map[string]int64{}
		}
		keys[group][key]++
	}
	hold := func(what string, items []merge.Item, unlisted int64, exact map[string]int64, width int64) {
		for key, count := range exact {
			lower, upper := int64(0), unlisted
			if i := slices.IndexFunc(items, func(item merge.Item) bool { return item.Key == key }); i >= 0 {
				lower, upper = items[i].Lower, items[i].Upper
			}
			if count < lower || count > upper || upper-lower > width {
				u.t.Errorf("%s, %s: %s counts %d, and has the bounds [%d, %d]; they may be %d apart", stream, what, key, count, lower, upper, width)
			}
		}
	}
	a, err := u.Top(u.t.Context(), stream, sketches.Query{Groups: 20, K: 20})
	must(u.t, err)
	if a.Total != int64(n*linesPerBody) || len(a.Items) < 3 {
		u.t.Fatalf("%s: a total of %d, want %d; rows %+v", stream, a.Total, n*linesPerBody, a.Items)
	}
	var ofGroups int64
	ofKeys := totals["x0"] / 50
	if byKey(stream) {
		ofGroups = int64(definitions()[stream].Epsilon * float64(a.Total))
		ofKeys = ofGroups
	}
	hold("the groups", a.Items, a.UnlistedMax, totals, ofGroups)
	for _, g := range a.Items[:3] {
		hold("listed group "+g.Key, g.Items, *g.UnlistedMax, keys[g.Key], ofKeys)
		own, err := u.Top(u.t.Context(), stream, sketches.Query{Group: &g.Key, K: 20})
		must(u.t, err)
		hold("group "+g.Key, own.Items, own.UnlistedMax, keys[g.Key], ofKeys)
	}
	return a
}
