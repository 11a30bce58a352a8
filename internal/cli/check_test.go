package cli

import (
	"testing"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// In each answer -k has left the rank of the one row in doubt.
func TestCheckFindsOnlyWhatTheBoundsProve(t *testing.T) {
	share, count := sketches.Query{K: 1, Support: sketches.Share{Num: 1, Den: 10}}, sketches.Query{K: 1, MinCount: 10}
	for _, c := range []struct {
		name   string
		query  sketches.Query
		change func(*merge.Answer)
		want   bool
	}{
		{"at the share", share, func(*merge.Answer) {}, true},
		{"perhaps under it", share, func(a *merge.Answer) { a.Items[0].Lower-- }, false},
		{"no threshold", sketches.Query{K: 1}, func(*merge.Answer) {}, false},
		{"a share of a total that lacks a shard", share, func(a *merge.Answer) { a.Complete = false }, false},
		{"a count that lacks a shard", count, func(a *merge.Answer) { a.Complete = false }, true},
		{"a group that may weigh more", share, func(a *merge.Answer) { a.TotalUpper = new(int64(110)) }, false},
		{"a window of events", share, func(a *merge.Answer) { a.Window = &sketches.Extent{To: 100} }, false},
		{"a negative count", count, func(a *merge.Answer) { a.Confidence = 0 }, false},
	} {
		a := merge.Answer{Total: 100, Complete: true, Confidence: 1, UnlistedMax: 12, Items: []merge.Item{{Key: "a", Count: 11, Lower: 10, Upper: 12}}}
		c.change(&a)
		if got := (&top{localCount: localCount{query: c.query}, check: true}).found(a); got != c.want {
			t.Errorf("%s: got %v", c.name, got)
		}
	}
}
