package wire

import (
	"fmt"
	"net/url"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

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
