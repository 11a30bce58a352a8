package coordinator

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// itemOf finds an item whose sets belong to that shard.
func itemOf(prefix string, s meta.Shard) string {
	for i := 0; ; i++ {
		if item := fmt.Sprint(prefix, i); s.Slots.Has(sketches.SlotOf(sketches.Hash([]byte(item), 0))) {
			return item
		}
	}
}

// Two writers of equal weight each reach only some shards, which leaves all those
// shards with one total. The shard of {a,b} has only the baskets with both items,
// and the shard of {b} only those with b alone, so b seems always to come with a.
func TestNoRuleIsWronglyCertainWhileBatchesAreHalfApplied(t *testing.T) {
	t.Run("one misses the witness", func(t *testing.T) { halfApply(t, []int{0, 2, 3}, []int{1, 4, 5}, 100) })
	t.Run("both reach the witness", func(t *testing.T) { halfApply(t, []int{0, 2, 3, 5}, []int{1, 4, 5}, 200) })
}

func halfApply(t *testing.T, first, second []int, total int64) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{Algorithm: "itemsets"})
	shards := r.nodes[0].cfg.Directory.State().Shards
	a, b := itemOf("a", shards[0]), itemOf("b", shards[1])
	both, alone := baskets("", 100, a+" "+b), baskets("", 100, b)
	for w, reached := range map[*write][]int{both: first, alone: second} {
		l, err := r.load(r.Context(), 0, w)
		must(t, err)
		// No node has the groups to which the other parts are sent.
		for i := range l.batches[0] {
			if !slices.Contains(reached, i) {
				l.batches[0][i].to.ID += 1000
			}
		}
		ctx, cancel := context.WithTimeout(r.Context(), 2*time.Second)
		_, err = r.nodes[0].Send(ctx, l)
		cancel()
		expectError(t, err, rpc.Unavailable, "may have been counted")
	}
	q := merge.RuleQuery{MinCount: 1, MinConfidence: sketches.Share{Num: 9, Den: 10}}
	answer, err := r.query(0, q.Itemsets(), false)
	if err != nil || answer.Total != total {
		t.Fatalf("total %d, %v; want %d", answer.Total, err, total)
	}
	for _, rule := range merge.FindRules(answer, q).Rules {
		if rule.If[0] == b && rule.Certain {
			t.Errorf("%v -> %v is certain, though its confidence is 50%%", rule.If, rule.Then)
		}
	}
}

func TestTheWitnessIsReadLast(t *testing.T) {
	shards := []meta.Shard{{ID: 1, Slots: sketches.Range{End: 512}}, {ID: 2, Slots: sketches.Range{Start: 512, End: sketches.Slots}}}
	if order := (placement{kind: everyShard}).readOrder(shards); len(order) != 2 || len(order[0]) != 1 || order[1][0].ID != 2 {
		t.Errorf("baskets are read in the order %v", order)
	}
	if order := (placement{kind: byKey}).readOrder(shards); len(order) != 1 {
		t.Errorf("keys are read in the order %v", order)
	}
}

func TestOfTwoBodiesOfBasketsUnderOneNameOneCounts(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{Algorithm: "itemsets"})
	const names = 24
	for i := range names {
		if i == names/2 {
			r.Split(len(r.nodes[0].cfg.Directory.State().Shards) - 1)
		}
		var errs [2]error
		var sending sync.WaitGroup
		for body := range errs {
			sending.Go(func() {
				_, errs[body] = r.send(r.Context(), 1+body, baskets(fmt.Sprint("name", i), 1, fmt.Sprint("a b", body)))
			})
		}
		sending.Wait()
		winner := slices.Index(errs[:], nil)
		if winner < 0 {
			t.Fatal(errs)
		}
		expectError(t, errs[1-winner], rpc.Conflict, "nothing of this body was counted")
		r.ingest(3, baskets(fmt.Sprint("name", i), 1, fmt.Sprint("a b", winner)))
	}
	if a, err := r.query(0, sketches.Query{}, false); err != nil || a.Total != names || len(a.Warnings) > 0 {
		t.Errorf("total %d with the warnings %q, %v; want %d", a.Total, a.Warnings, err, names)
	}
}

// A source's offsets outlive a reset, so the witness takes the retry for a repeat.
// Had the other shards counted it, they would have baskets that the witness lacks.
func TestBasketsOfASourceThatAResetOvertakesCountNowhere(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{Algorithm: "itemsets"})
	c := r.nodes[0]
	s, err := c.Find(r.Context(), "s", true)
	must(t, err)
	for number := range uint64(2) {
		o := position.Order{Source: "log", Streams: make([]position.Stream, 1), Epoch: 1, Token: 9, Number: number, Tracks: []position.Track{{ID: 1}}}
		_, err := c.OrderSource(r.Context(), []*Stream{s}, o)
		must(t, err)
	}
	shards := c.cfg.Directory.State().Shards
	item := itemOf("a", shards[0])
	lines := func(from, to int64) *write {
		w := baskets("", to-from, item)
		w.id = RequestID{Range: position.Range{Source: position.Key("log"), Epoch: 1, Track: 1, From: from, To: to}}
		return w
	}
	l, err := r.load(r.Context(), 0, lines(0, 100))
	must(t, err)
	l.batches[0] = l.batches[0][len(shards)-1:]
	_, err = c.Send(r.Context(), l)
	must(t, err)
	state, _, err := c.cfg.Directory.Apply(r.Context(), &meta.Command{Reset: &meta.Reset{IDs: []uint64{s.ID}}})
	must(t, err)
	must(t, c.fence(r.Context(), state))

	// The last is what the source sends after a crash.
	for _, w := range []*write{lines(0, 100), lines(100, 103), lines(0, 100)} {
		r.ingest(0, w)
	}
	answer, err := r.query(0, sketches.Query{K: 1}, false)
	if err != nil || answer.Total != 3 || len(answer.Items) != 1 || answer.Items[0].Count != 3 {
		t.Errorf("got %+v, %v; want the item in 3 of 3 baskets", answer, err)
	}
}
