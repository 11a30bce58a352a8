package merge

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

const (
	// defaultRules caps an answer with no K, and mostRules any answer.
	defaultRules = 1 << 18
	mostRules    = 1 << 22
	// splitsPerRule bounds the work, for each rule that an answer may hold.
	splitsPerRule = 16
)

// FindRules lists every rule that may meet q's thresholds, from an itemsets
// stream's answer to q.Itemsets. The rules share their items with a.
func FindRules(a Answer, q RuleQuery) Rules {
	least := q.minConfidence()
	out := Rules{
		Stream: a.Stream, Total: a.Total, Complete: a.Complete, UnlistedMax: a.UnlistedMax, MissingShards: a.MissingShards,
		MinCount: q.Itemsets().Threshold(a.Total), MinConfidence: float64(least.Num) / float64(least.Den),
		Warnings: append([]string{}, a.Warnings...),
	}
	s := ruleSearch{sets: a.Items, least: least, limit: min(cmp.Or(max(q.K, 0), defaultRules), mostRules)}
	s.splitsLeft = splitsPerRule * max(s.limit, defaultRules)
	if next := s.run(); next < len(a.Items) {
		for _, unsplit := range a.Items[next:] {
			out.UnlistedMax = max(out.UnlistedMax, unsplit.Upper)
		}
		out.Warnings = append(out.Warnings, "the search for rules was cut short by the cap on work, so those of lighter sets are missing; raise the support or the confidence")
	}
	if s.trim(); s.count > s.limit && s.limit != q.K {
		out.Warnings = append(out.Warnings, fmt.Sprintf("the list was cut short to the %d most confident of %d rules; raise the support or the confidence", s.limit, s.count))
	}
	out.Rules = make([]Rule, len(s.found))
	for i, f := range s.found {
		both, x := &a.Items[f.both], &a.Items[f.x]
		out.Rules[i] = newRule(both, x, &a.Items[f.y], a.Total)
		out.Rules[i].Certain = both.Lower >= out.MinCount && both.Lower >= least.Of(x.Upper)
	}
	return out
}

// split is a rule, as the positions of its sets.
type split struct {
	confidence float64
	both, x, y int32
}

type ruleSearch struct {
	sets  []Item
	byKey map[string]int32
	least sketches.Share

	limit, splitsLeft int
	// found has the best of count rules.
	found []split
	count int

	// items are those of the set being split.
	items, chosen [][]byte
	key           []byte
}

// run splits the sets, heaviest first, and returns how many it finished.
func (s *ruleSearch) run() int {
	s.byKey = make(map[string]int32, len(s.sets))
	for i := range s.sets {
		s.byKey[string(sketches.AppendTuple(nil, bytesOf(s.sets[i].Parts)...))] = int32(i)
	}
	for i := range s.sets {
		s.items = bytesOf(s.sets[i].Parts)
		if s.widen(int32(i), 0); s.splitsLeft < 0 {
			return i
		}
	}
	return len(s.sets)
}

// widen tries the rules of one set whose consequent is then, a mask of its
// items, and one later item. Moving an item to the consequent never raises the
// confidence, so only the rules that may be confident enough are widened again.
// Where a subset is not listed, the set is itself too light or the list was cut.
func (s *ruleSearch) widen(both int32, then uint64) {
	for i := bits.Len64(then); i < min(len(s.items), 64) && s.splitsLeft >= 0; i++ {
		wider := then | 1<<i
		x, ok := s.find(^wider)
		if s.splitsLeft -= 1 + len(s.key)/256; !ok || s.sets[both].Upper < s.least.Of(s.sets[x].Lower) {
			continue
		}
		if y, ok := s.find(wider); ok {
			estimate, _, _ := confidenceOf(&s.sets[both], &s.sets[x])
			s.found, s.count = append(s.found, split{estimate, both, x, y}), s.count+1
		}
		if len(s.found) >= 2*s.limit {
			s.trim()
		}
		s.widen(both, wider)
	}
}

// find looks up the subset of the items in mask.
func (s *ruleSearch) find(mask uint64) (position int32, ok bool) {
	s.chosen = s.chosen[:0]
	for i, item := range s.items {
		if mask>>i&1 != 0 {
			s.chosen = append(s.chosen, item)
		}
	}
	s.key = sketches.AppendTuple(s.key[:0], s.chosen...)
	position, ok = s.byKey[string(s.key)]
	return position, ok
}

// trim sorts the rules and keeps the best. The sets are in order of count.
func (s *ruleSearch) trim() {
	slices.SortFunc(s.found, func(a, b split) int {
		return cmp.Or(cmp.Compare(b.confidence, a.confidence), cmp.Compare(a.both, b.both), cmp.Compare(a.x, b.x))
	})
	s.found = s.found[:min(len(s.found), s.limit)]
}
