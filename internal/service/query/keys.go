package query

import (
	"context"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// withTuples adds to the plain keys of q the tuples that an answer would show as the
// same text, so that a key can be asked for as it was listed. A cube's "status=404"
// is a tuple of one part. It returns the texts for which it added one.
func withTuples(q sketches.Query, stream *coordinator.Stream) (_ sketches.Query, added map[string]bool) {
	if stream.Config.Keys == sketches.AddressKeys {
		q.Keys = asPairs(q.Keys)
	}
	if len(q.Keys) == 0 || stream.KeyRule() != nil {
		return q, nil
	}
	asked, added := map[string]bool{}, map[string]bool{}
	for _, key := range q.Keys {
		asked[key] = true
	}
	keys := slices.Clone(q.Keys)
	for _, key := range q.Keys {
		text, parts := sketches.DecodeKey(key)
		tuple, ok := wire.TupleKey(text)
		if parts != nil || !ok || asked[tuple] {
			continue
		}
		// To a stream of baskets, a plain key is already the set of that one item.
		if _, items := sketches.DecodeKey(tuple); stream.Shape() != sketches.Baskets || len(items) > 1 {
			keys, added[text] = append(keys, tuple), true
		}
	}
	q.Keys = keys
	return q, added
}

// asPairs makes a tuple of each key that reads as several fields, and drops repeats. To
// a stream of addresses both forms are one key, which would otherwise get two rows.
func asPairs(keys []string) (pairs []string) {
	for _, key := range keys {
		if text, _ := sketches.DecodeKey(key); strings.Contains(text, ",") {
			if tuple, ok := wire.TupleKey(text); ok {
				key = tuple
			}
		}
		pairs = append(pairs, key)
	}
	slices.Sort(pairs)
	return slices.Compact(pairs)
}

// withoutAbsent drops the rows that withTuples added in vain.
func withoutAbsent(items []merge.Item, added map[string]bool) []merge.Item {
	if len(added) == 0 {
		return items
	}
	return wire.Resolve(items, func(it merge.Item) (string, bool) {
		if len(it.Parts) > 0 && !added[it.Key] {
			return "tuple " + it.Key, true // It was asked for as one.
		}
		return "text " + it.Key, len(it.Parts) == 0
	})
}

// explainEmpty warns if no key has the support that q asks for, and the stream may
// count subsets: their total is far above the number of records that users think of.
func (s *Service) explainEmpty(ctx context.Context, t Target, stream *coordinator.Stream, q sketches.Query, a *merge.Answer) {
	if len(a.Items) > 0 || q.Trend != "" || q.Support.IsZero() || a.UnlistedMax == 0 || stream.Shape() == sketches.Baskets {
		return
	}
	q.K, q.Support, q.MinCount = 1, sketches.Share{}, 0
	claim := s.cfg.Memory.NewClaim()
	defer claim.Release()
	if top, _, err := s.ask(ctx, t, q, claim); err == nil && len(top.Items) > 0 && len(top.Items[0].Parts) > 0 {
		a.Warnings = append(a.Warnings, "no key has that share of the total; if this stream counts --subsets or --cube, "+
			"its total is a number of subsets, not of records, so give the threshold as a count with --min-count")
	}
}
