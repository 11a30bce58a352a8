package merge_test

import (
	"encoding/json"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// itemsIn names the items of a mask. The first is not UTF-8 and needs quotes.
func itemsIn(mask int) (items []string) {
	for ; mask != 0; mask &= mask - 1 {
		items = append(items, strings.Replace(fmt.Sprintf("i%02d", bits.TrailingZeros(uint(mask))), "i00", "a,\xff", 1))
	}
	return items
}

// setsAnswer lists the sets of those counts, by mask, with bounds up to noise away.
func setsAnswer(t *testing.T, counts []int64, q merge.RuleQuery, noise func() int64) merge.Answer {
	p := sketches.Partial{Total: counts[0], Slots: sketches.Slots}
	for mask := 1; mask < len(counts); mask++ {
		var parts [][]byte
		for _, item := range itemsIn(mask) {
			parts = append(parts, []byte(item))
		}
		if count := counts[mask]; count > 0 {
			lower := max(1, count-noise())
			p.Rows = append(p.Rows, sketches.Row{Key: string(sketches.AppendTuple(nil, parts...)), Count: lower, Lower: lower, Upper: count + noise()})
		}
	}
	a, err := merge.Finish(sketches.Config{Algorithm: "itemsets"}, q.Itemsets(), p)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func TestRulesHoldTheTruth(t *testing.T) {
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 1))
		counts := make([]int64, 1<<6)
		for range 200 {
			basket := random.IntN(64) | random.IntN(8)
			for set := range counts {
				if set&basket == set {
					counts[set]++
				}
			}
		}
		tenths, slack := 1+random.Int64N(9), int64(seed%3*4)
		q := merge.RuleQuery{MinCount: 10 + random.Int64N(40), MinConfidence: sketches.Share{Num: uint64(tenths), Den: 10}}
		got := merge.FindRules(setsAnswer(t, counts, q, func() int64 { return random.Int64N(slack + 1) }), q)
		listed := map[string]merge.Rule{}
		for _, r := range got.Rules {
			listed[fmt.Sprint(r.If, r.Then)] = r
		}
		if len(listed) != len(got.Rules) || !slices.IsSortedFunc(got.Rules, func(a, b merge.Rule) int { return int(1e9 * (b.Confidence - a.Confidence)) }) {
			t.Fatalf("seed %d: the rules repeat or are out of order", seed)
		}
		for both := range counts {
			for x := (both - 1) & both; x > 0; x = (x - 1) & both {
				r, ok := listed[fmt.Sprint(itemsIn(x), itemsIn(both^x))]
				belongs := counts[both] >= q.MinCount && 10*counts[both] >= tenths*counts[x]
				if belongs && !ok || r.Certain && !belongs || slack == 0 && ok != r.Certain {
					t.Fatalf("seed %d: %q to %q belongs: %v; got %+v", seed, itemsIn(x), itemsIn(both^x), belongs, r)
				}
				confidence := float64(counts[both]) / float64(counts[x])
				lift := confidence / (float64(counts[both^x]) / 200)
				holds := func(truth, lower, estimate, upper float64) bool {
					return lower <= min(truth, estimate) && max(truth, estimate) <= upper && (slack > 0 || lower == upper)
				}
				if ok && (!holds(confidence, r.ConfidenceLower, r.Confidence, r.ConfidenceUpper) || !holds(lift, r.LiftLower, r.Lift, r.LiftUpper)) {
					t.Fatalf("seed %d: %+v misses confidence %v or lift %v", seed, r, confidence, lift)
				}
			}
		}
		var back merge.Rules
		if data, err := json.Marshal(got); err != nil || json.Unmarshal(data, &back) != nil || !reflect.DeepEqual(back, got) {
			t.Fatalf("seed %d: the rules changed in JSON (%v)", seed, err)
		}
	}
}

func TestRulesSayWhenTheyAreCut(t *testing.T) {
	// Every split of every subset of 12 items is a rule: 523,250 of them.
	a := setsAnswer(t, slices.Repeat([]int64{30}, 1<<12), merge.RuleQuery{}, func() int64 { return 0 })
	if got := merge.FindRules(a, merge.RuleQuery{}); len(got.Rules) != 1<<18 || !strings.Contains(fmt.Sprint(got.Warnings), "of 523250 rules") {
		t.Errorf("%d rules, with warnings %q", len(got.Rules), got.Warnings)
	}
	a.Items = slices.DeleteFunc(a.Items, func(set merge.Item) bool { return len(set.Parts) > 2 })
	if got := merge.FindRules(a, merge.RuleQuery{K: 3}); len(got.Rules) != 3 || len(got.Warnings) > 0 {
		t.Errorf("k of 3 gave %d rules, with warnings %q", len(got.Rules), got.Warnings)
	}
}

// A batch is not atomic across shards, and a rule's sets lie on several.
func TestRulesWhileABatchHasReachedOneShard(t *testing.T) {
	set := func(count int64, items ...[]byte) sketches.Row {
		return row(string(sketches.AppendTuple(nil, items...)), count, count)
	}
	// Ten baskets of a and b, and then a batch of 20 more and 70 of b alone.
	a, b := []byte("a"), []byte("b")
	ahead := sketches.Partial{Total: 100, Shared: true, Slots: sketches.Slots / 2, Rows: []sketches.Row{set(30, a), set(30, a, b)}}
	behind := sketches.Partial{Total: 10, Shared: true, Slots: sketches.Slots / 2, Rows: []sketches.Row{set(10, b)}}
	// With two writers, each shard may have a batch that the other lacks.
	level := behind
	level.Total = 100
	q := merge.RuleQuery{MinCount: 5}
	for i, parts := range [][]sketches.Partial{{ahead, behind}, {behind, ahead}, {ahead, level}} {
		p, err := merge.Partials(parts...)
		if err != nil {
			t.Fatal(err)
		}
		answer, err := merge.Finish(sketches.Config{Algorithm: "itemsets"}, q.Itemsets(), p)
		if err != nil {
			t.Fatal(err)
		}
		got := merge.FindRules(answer, q)
		if len(got.Rules) != 2 || behind.Rows[0].Upper != 10 {
			t.Fatalf("case %d: got %+v from %+v", i, got, behind)
		}
		for _, r := range got.Rules {
			wrong := i < 2 && r.If[0] == "b" && (r.Certain || r.ConfidenceLower > 0.3 || len(got.Warnings) == 0)
			if wrong || r.ConfidenceLower > r.ConfidenceUpper || r.LiftLower > r.LiftUpper {
				t.Errorf("case %d: got %+v and warnings %q", i, r, got.Warnings)
			}
		}
	}
}
