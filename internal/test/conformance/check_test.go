package conformance_test

import (
	"bytes"
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// check holds an answer to the exact count.
func (c *cluster) check(q sketches.Query, a merge.Answer) {
	t := c.t
	t.Helper()
	if a.Total != c.total || !a.Complete {
		t.Fatalf("%+v: total %d, complete %v; want %d, true", q, a.Total, a.Complete, c.total)
	}
	if want := cmp.Or(c.config.Confidence, 1); a.Confidence < want && len(a.Warnings) == 0 {
		t.Fatalf("%+v: confidence %v is below %v with no warning", q, a.Confidence, want)
	}
	if limit := q.Limit(); limit > 0 && len(a.Items) > limit || len(q.Keys) > 0 && len(a.Items) != len(q.Keys) {
		t.Fatalf("%+v: %d rows", q, len(a.Items))
	}
	if !slices.IsSortedFunc(a.Items, func(x, y merge.Item) int { return cmp.Or(cmp.Compare(y.Count, x.Count), strings.Compare(x.Key, y.Key)) }) {
		t.Fatalf("%+v: rows out of order: %+v", q, a.Items)
	}
	listed := map[string]bool{}
	for _, it := range a.Items {
		truth := c.truth[it.Key]
		if listed[it.Key] || it.Lower < 0 || it.Lower > min(truth, it.Count) || it.Upper < max(truth, it.Count) {
			t.Fatalf("%+v: row %+v is repeated or misses the true count %d", q, it, truth)
		}
		if c.config.Above <= 2 && float64(it.Upper-it.Lower) > c.config.Epsilon*float64(c.total) {
			t.Fatalf("%+v: row %+v is wider than %v of %d", q, it, c.config.Epsilon, c.total)
		}
		listed[it.Key] = true
	}
	unlisted := c.heaviestOutside(listed)
	if unlisted > a.UnlistedMax {
		t.Fatalf("%+v: an unlisted key has %d, and unlisted_max is %d", q, unlisted, a.UnlistedMax)
	}
	for _, it := range a.Items {
		c.checkBelongs(q, it, unlisted)
	}
	if q.Limit() == 0 && len(q.Keys) == 0 && unlisted >= q.Threshold(c.total) && len(a.Warnings) == 0 {
		t.Fatalf("%+v: a key of %d is missing with no warning", q, unlisted)
	}
}

func (c *cluster) heaviestOutside(listed map[string]bool) (most int64) {
	for key, truth := range c.truth {
		if truth > most && !listed[key] {
			most = truth
		}
	}
	return most
}

// checkBelongs checks that a row may belong, and does if it is certain.
func (c *cluster) checkBelongs(q sketches.Query, it merge.Item, unlisted int64) {
	c.t.Helper()
	truth, threshold := c.truth[it.Key], q.Threshold(c.total)
	belongs := truth >= threshold && (q.Limit() == 0 || truth >= unlisted)
	if len(q.Keys) > 0 {
		belongs = truth == it.Count
	} else if it.Upper < threshold {
		c.t.Fatalf("%+v: row %+v is under the threshold %d", q, it, threshold)
	}
	if it.Certain && !belongs {
		c.t.Fatalf("%+v: row %+v is certain, but has %d and an unlisted key %d", q, it, truth, unlisted)
	}
}

// askAll puts every kind of question, and compares the replicas.
func (c *cluster) askAll(random *rand.Rand) {
	c.t.Helper()
	support := sketches.Share{Num: 1, Den: 2 + random.Uint64N(200)}
	minCount := 1 + random.Int64N(c.total/50+1)
	top := c.ask(sketches.Query{})
	for _, q := range []sketches.Query{{K: 1}, {K: 1<<31 - 1}, {Support: support}, {MinCount: minCount}, {K: 3, Support: support, MinCount: minCount}} {
		c.ask(q)
	}

	// The keys of top through count, with others, known and not.
	keys := []string{"no number", c.key("never sent")}
	for _, it := range top.Items {
		keys = append(keys, it.Key)
	}
	known := slices.Sorted(maps.Keys(c.truth))
	for range min(20, len(known)) {
		keys = append(keys, known[random.IntN(len(known))])
	}
	c.count(keys...)

	for i, s := range c.shards {
		if !bytes.Equal(c.save(s.leader), c.save(s.follower)) {
			c.t.Fatalf("the replicas of slots %v differ", c.ranges[i])
		}
	}
}

func (c *cluster) count(keys ...string) merge.Answer {
	c.t.Helper()
	var q sketches.Query
	for _, key := range slices.Compact(slices.Sorted(slices.Values(keys))) {
		q.Keys = append(q.Keys, string(sketches.AppendKey(nil, []byte(key))))
	}
	return c.ask(q)
}

// checkCells compares the sum of the shards' tables, if the algorithm deletes
// and so has one, with the table of a single process.
func (c *cluster) checkCells() {
	c.t.Helper()
	if !c.algorithm.Deletes {
		return
	}
	single := c.empty(sketches.AllSlots())
	for _, batch := range c.history {
		must(c.t, single.Apply(c.decode(batch)))
	}
	want, err := single.Query(sketches.Query{})
	must(c.t, err)
	got := c.partial(sketches.Query{}).Cells
	if c.spell != nil {
		got[0] = 0 // It counts the shards that were split.
	}
	if !slices.Equal(got, want.Cells) {
		c.t.Fatalf("the tables of %d shards do not add up to that of one process", len(c.shards))
	}
}
