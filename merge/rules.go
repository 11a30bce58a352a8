package merge

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/bits"
	"slices"
	"unicode/utf8"

	"github.com/hhcluster/hhcluster/sketches"
)

// RuleQuery asks for association rules.
type RuleQuery struct {
	// Support and MinCount say how often a rule's items must occur together.
	// With both the higher applies, and with neither Support is 1%.
	Support  sketches.Share
	MinCount int64
	// MinConfidence is the least confidence; the default is 50%.
	MinConfidence sketches.Share
	// K limits the answer to the K most confident rules. Zero means all, up to
	// a cap that is reported.
	K int
}

// Itemsets is the query whose answer FindRules needs.
func (q RuleQuery) Itemsets() sketches.Query {
	if q.Support.IsZero() && q.MinCount == 0 {
		return sketches.Query{Support: sketches.Share{Num: 1, Den: 100}}
	}
	return sketches.Query{Support: q.Support, MinCount: q.MinCount}
}

func (q RuleQuery) minConfidence() sketches.Share {
	return cmp.Or(q.MinConfidence, sketches.Share{Num: 1, Den: 2})
}

// Rules is the reply to a RuleQuery.
type Rules struct {
	Stream string `json:"stream"`
	// Total is the number of baskets.
	Total int64 `json:"total"`
	// MinCount and MinConfidence are the thresholds that applied.
	MinCount      int64   `json:"min_count"`
	MinConfidence float64 `json:"min_confidence"`
	// Complete is false when some shards are missing, and with them every rule
	// that needs one of their sets.
	Complete bool `json:"complete"`
	// UnlistedMax is the most baskets that hold a set from which no rules were
	// drawn. Rules may be missing if it reaches MinCount.
	UnlistedMax int64    `json:"unlisted_max"`
	Warnings    []string `json:"warnings"`
	// Rules is sorted by Confidence and then by Count, highest first.
	Rules         []Rule   `json:"rules"`
	MissingShards []uint64 `json:"missing_shards,omitempty"`
}

// Rule says that baskets with the items of If tend to have those of Then. Each
// true value lies between its lower and upper bounds.
type Rule struct {
	// If and Then hold the items' true bytes, also after a round trip through JSON.
	If   []string `json:"if"`
	Then []string `json:"then"`
	// These are set when an item is not UTF-8, which JSON cannot carry.
	IfBase64   [][]byte `json:"if_base64,omitempty"`
	ThenBase64 [][]byte `json:"then_base64,omitempty"`
	// Count is how many baskets hold all the items, and Support their share.
	Count   int64   `json:"count"`
	Lower   int64   `json:"lower"`
	Upper   int64   `json:"upper"`
	Support float64 `json:"support"`
	// Confidence is the share of the baskets with If that also have Then.
	Confidence      float64 `json:"confidence"`
	ConfidenceLower float64 `json:"confidence_lower"`
	ConfidenceUpper float64 `json:"confidence_upper"`
	// Lift is Confidence over the share of all baskets that have Then.
	Lift      float64 `json:"lift"`
	LiftLower float64 `json:"lift_lower"`
	LiftUpper float64 `json:"lift_upper"`
	// Certain means that the bounds alone prove that it meets both thresholds.
	// No rule of an incomplete answer is: a missing shard may have batches that
	// the total lacks.
	Certain bool `json:"certain"`
}

// UnmarshalJSON restores the bytes of items that are not UTF-8.
func (r *Rule) UnmarshalJSON(data []byte) error {
	type fields Rule
	err := json.Unmarshal(data, (*fields)(r))
	restore(r.If, r.IfBase64)
	restore(r.Then, r.ThenBase64)
	return err
}

func restore(items []string, raw [][]byte) {
	for i := range min(len(items), len(raw)) {
		items[i] = string(raw[i])
	}
}

func bytesIfNotUTF8(items []string) (raw [][]byte) {
	if slices.ContainsFunc(items, func(item string) bool { return !utf8.ValidString(item) }) {
		return bytesOf(items)
	}
	return nil
}

func bytesOf(items []string) [][]byte {
	raw := make([][]byte, len(items))
	for i, item := range items {
		raw[i] = []byte(item)
	}
	return raw
}

// newRule makes the rule from x to y, whose union is both.
func newRule(both, x, y *Item, total int64) Rule {
	r := Rule{
		If: x.Parts, Then: y.Parts, IfBase64: bytesIfNotUTF8(x.Parts), ThenBase64: bytesIfNotUTF8(y.Parts),
		Count: both.Count, Lower: both.Lower, Upper: both.Upper, Support: ratio(both.Count, total),
	}
	r.Confidence, r.ConfidenceLower, r.ConfidenceUpper = confidenceOf(both, x)
	r.LiftLower = r.ConfidenceLower / ratio(max(y.Upper, both.Upper), total)
	r.LiftUpper = r.ConfidenceUpper / ratio(max(y.Lower, both.Lower), total)
	r.Lift = min(max(r.Confidence/ratio(y.Count, total), r.LiftLower), r.LiftUpper)
	return r
}

// confidenceOf bounds the confidence of a rule: the count of both over that of
// x. It caps the results at 1, because a batch may have reached the shard of
// both and not yet that of x.
func confidenceOf(both, x *Item) (estimate, lower, upper float64) {
	return min(ratio(both.Count, x.Count), 1), min(ratio(both.Lower, x.Upper), 1), min(ratio(both.Upper, x.Lower), 1)
}

// ratio is part/whole, with a whole of at least 1 because JSON cannot carry
// infinity. That is sound, since a listed set has occurred at least once.
func ratio(part, whole int64) float64 { return float64(part) / float64(max(whole, 1)) }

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
		out.Rules[i].Certain = a.Complete && both.Lower >= out.MinCount && both.Lower >= least.Of(x.Upper)
	}
	return out
}

// split is a rule from x to y, whose union is both. Each of the three is an
// index into ruleSearch.sets.
type split struct {
	confidence float64
	both, x, y int32
}

type ruleSearch struct {
	sets  []Item
	byKey map[string]int32
	least sketches.Share

	limit, splitsLeft int
	// count is how many rules have been found, and found holds the best of them.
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

// widen tries the rules of the set at index both. then is a bit mask of the
// items already in the consequent, and each rule adds one later item to it.
// Moving an item to the consequent never raises the confidence, so only the
// rules that may be confident enough are widened again. A rule whose subset is
// not listed is skipped: the set is then too light itself, or the list was cut
// short.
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
