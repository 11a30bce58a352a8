package wire

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/url"
	"strconv"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// EncodeQuery writes q as URL parameters. A plain key travels in "key" as the
// user's bytes, and a key of several fields in "parts" as one row of CSV.
func EncodeQuery(q sketches.Query) url.Values {
	v := url.Values{}
	if q.K != 0 {
		v.Set("k", strconv.Itoa(q.K))
	}
	if !q.Support.IsZero() {
		v.Set("support", q.Support.String())
	}
	if q.MinCount != 0 {
		v.Set("min_count", strconv.FormatInt(q.MinCount, 10))
	}
	if q.Group != nil {
		name, _ := sketches.DecodeKey(*q.Group)
		v.Set("group", name)
	}
	if q.Groups != 0 {
		v.Set("groups", strconv.Itoa(q.Groups))
	}
	if q.Flat {
		v.Set("flat", "true")
	}
	if q.MinSize != 0 {
		v.Set("min_size", strconv.Itoa(q.MinSize))
	}
	if !q.Last.IsZero() {
		v.Set("last", q.Last.String())
	}
	encodeTimeline(q, v)
	for _, stored := range q.Keys {
		if text, parts := sketches.DecodeKey(stored); parts != nil {
			v.Add("parts", text)
		} else {
			v.Add("key", text)
		}
	}
	return v
}

// DecodeQuery reads what EncodeQuery or a person wrote, and ignores parameters
// that are not its own. The query's keys are in their stored form, each once.
func DecodeQuery(v url.Values) (sketches.Query, error) {
	var q sketches.Query
	k, err := positive(v, "k")
	if err != nil {
		return q, err
	}
	q.K = int(min(k, math.MaxInt32))
	if q.MinCount, err = positive(v, "min_count"); err != nil {
		return q, err
	}
	size, err := positive(v, "min_size")
	if err != nil {
		return q, err
	}
	q.MinSize = int(min(size, math.MaxInt32))
	if v.Has("support") {
		if q.Support, err = sketches.ParseShare(v.Get("support")); err != nil {
			return q, fmt.Errorf("support: %w", err)
		}
	}
	if v.Has("last") {
		if q.Last, err = sketches.ParseWindow(v.Get("last")); err != nil {
			return q, fmt.Errorf("last: %w", err)
		}
	}
	if err := decodeGroups(v, &q); err != nil {
		return q, err
	}
	if err := decodeTimeline(v, &q); err != nil {
		return q, err
	}
	q.Keys, err = decodeKeys(v)
	return q, err
}

func decodeGroups(v url.Values, q *sketches.Query) (err error) {
	if v.Has("group") {
		q.Group = new(PlainKey(v.Get("group")))
	}
	if v.Has("flat") {
		if q.Flat, err = strconv.ParseBool(cmp.Or(v.Get("flat"), "true")); err != nil {
			return fmt.Errorf("flat is %.80q; give true or false", v.Get("flat"))
		}
	}
	groups, err := positive(v, "groups")
	q.Groups = int(min(groups, math.MaxInt32))
	return err
}

// positive reads a parameter that is absent, giving 0, or at least 1.
func positive(v url.Values, name string) (int64, error) {
	if !v.Has(name) {
		return 0, nil
	}
	n, err := strconv.ParseInt(v.Get(name), 10, 64)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("%s is %q; give a whole number of at least 1", name, v.Get(name))
	}
	return n, nil
}

func decodeKeys(v url.Values) ([]string, error) {
	var keys []string
	seen := map[string]bool{}
	add := func(stored string) {
		if !seen[stored] {
			seen[stored] = true
			keys = append(keys, stored)
		}
	}
	for _, text := range v["key"] {
		if len(text) > sketches.MaxKeyLen {
			return nil, fmt.Errorf("a key has %d bytes; no key can have more than %d", len(text), sketches.MaxKeyLen)
		}
		add(PlainKey(text))
	}
	for _, text := range v["parts"] {
		stored, ok := TupleKey(text)
		if !ok {
			return nil, errors.New(`parts must be a key's fields as one row of CSV quoted only where needed, such as GET,/index.html; for a key of one field, use key=`)
		}
		add(stored)
	}
	return keys, nil
}

// maxRules bounds what one request can make a node hold.
const maxRules = 1 << 18

// EncodeRuleQuery writes q as URL parameters.
func EncodeRuleQuery(q merge.RuleQuery) url.Values {
	v := EncodeQuery(sketches.Query{K: q.K, Support: q.Support, MinCount: q.MinCount})
	if !q.MinConfidence.IsZero() {
		v.Set("min_confidence", q.MinConfidence.String())
	}
	return v
}

// DecodeRuleQuery reads what EncodeRuleQuery or a person wrote.
func DecodeRuleQuery(v url.Values) (merge.RuleQuery, error) {
	sets, err := DecodeQuery(v)
	q := merge.RuleQuery{K: sets.K, Support: sets.Support, MinCount: sets.MinCount}
	if q.K > maxRules {
		q.K = 0 // which has the same cap, and reports it
	}
	if err == nil && v.Has("min_confidence") {
		if q.MinConfidence, err = sketches.ParseShare(v.Get("min_confidence")); err != nil {
			return q, fmt.Errorf("min_confidence: %w", err)
		}
	}
	return q, err
}
