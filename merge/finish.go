package merge

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// Finish makes the answer to q from the joined partial answers of a stream,
// and leaves p as it was. The answer is complete if p covers every slot. The
// caller fills in Stream and MissingShards.
func Finish(c sketches.Config, q sketches.Query, p sketches.Partial) (Answer, error) {
	algorithm, c, err := catalog.Resolve(c)
	if err != nil {
		return Answer{}, err
	}
	if q.K < 0 || q.MinCount < 0 {
		return Answer{}, fmt.Errorf("k is %d and the least count %d; neither may be negative", q.K, q.MinCount)
	}
	if err := q.Check(c); err != nil {
		return Answer{}, err
	}
	if p.Unsettled {
		return Answer{}, ErrUnsettled
	}
	if err := refusal(&p); err != nil {
		return Answer{}, err
	}
	p.Rows, p.Warnings = slices.Clone(p.Rows), append([]string{}, p.Warnings...)
	if algorithm.Finish != nil {
		if err := algorithm.Finish(c, q, &p); err != nil {
			return Answer{}, err
		}
	}
	nests, ofKeys := q.Nests(c), sketches.Query{}
	if nests {
		q, ofKeys = q.Levels()
	}
	if len(q.Keys) > 0 {
		addAsked(q, &p)
	} else {
		cut(c, q, &p)
	}
	if !complete(&p) {
		warn(&p, fmt.Sprintf("only %d of %d slots answered; the total and unlisted_max leave out the keys of the others", p.Slots, sketches.Slots))
	}
	a := Answer{
		Algorithm:   c.Algorithm,
		Grouped:     nests,
		Total:       p.Total,
		Window:      p.Window,
		Complete:    complete(&p),
		Confidence:  confidence(p.Risk),
		MinSize:     q.MinSize,
		UnlistedMax: p.Unlisted,
		Warnings:    p.Warnings,
		Items:       make([]Item, len(p.Rows)),
	}
	if p.Unsound {
		a.Confidence = 0
	}
	bar := certainFrom(q, &p)
	for i, r := range p.Rows {
		certain := !p.Unsound && (len(q.Keys) > 0 && r.Lower == r.Upper || bar > 0 && r.Lower >= bar)
		if a.Items[i] = ItemOf(r, certain); nests {
			addKeys(&a.Items[i], c, ofKeys, r, p.Unsound)
		}
	}
	sortItems(a.Items)
	describeGroups(&a, c, q, &p)
	addTimes(&a, c, q, &p)
	return a, nil
}

func sortItems(items []Item) {
	slices.SortFunc(items, func(x, y Item) int {
		return cmp.Or(cmp.Compare(y.Count, x.Count), strings.Compare(x.Key, y.Key), cmp.Compare(len(x.Parts), len(y.Parts)))
	})
}

func complete(p *sketches.Partial) bool { return p.Slots == sketches.Slots }

// confidence is 1-risk without the noise of summing floats, and is 1 only
// when there is no risk at all.
func confidence(risk float64) float64 {
	const scale = 1e12
	switch {
	case risk == 0:
		return 1
	case risk > 0 && risk < 1:
		return min(math.Round((1-risk)*scale), scale-1) / scale
	}
	return 0
}

// cut drops the rows under the threshold or past the limit. It ranks as the
// shards do, so the rows kept do not depend on how slots are shared out.
func cut(c sketches.Config, q sketches.Query, p *sketches.Partial) {
	slices.SortFunc(p.Rows, func(x, y sketches.Row) int {
		return cmp.Or(cmp.Compare(y.Count, x.Count), strings.Compare(x.Key, y.Key))
	})
	threshold, limit := q.Threshold(p.Total), q.Limit()
	kept := p.Rows[:0]
	for _, r := range p.Rows {
		if r.Upper >= threshold && (limit == 0 || len(kept) < limit) {
			kept = append(kept, r)
		} else {
			p.Unlisted = max(p.Unlisted, r.Upper)
		}
	}
	p.Rows = kept
	if q.HasThreshold() && p.Unlisted >= threshold && (limit == 0 || len(kept) < limit) {
		advice := "raise the threshold, or count with a smaller --epsilon"
		if c.Above > 0 {
			advice = fmt.Sprintf("only keys from %d up are sought (--above), each with a recall of %v", c.Above, c.Recall)
		} else if c.MaxSize > 0 && len(p.Warnings) > 0 {
			advice = "raise the threshold" // a finer count would only meet the cap sooner
		}
		warn(p, fmt.Sprintf("keys may be missing: the threshold is %d and an unlisted key can have up to %d; %s", threshold, p.Unlisted, advice))
	}
}

// addAsked adds a row for each named key that no shard answered for.
func addAsked(q sketches.Query, p *sketches.Partial) {
	upper := p.Unlisted
	if !complete(p) {
		upper = math.MaxInt64 // its shard is missing, so nothing is known
	}
	listed := make(map[string]bool, len(q.Keys))
	for _, r := range p.Rows {
		listed[r.Key] = true
	}
	for _, key := range q.Keys {
		if !listed[key] {
			listed[key] = true
			p.Rows = append(p.Rows, sketches.Row{Key: key, Upper: upper})
		}
	}
}

// certainFrom returns the lower bound that a row must reach to be certain to
// belong in the answer to q. It returns 0 if no bound can prove that.
func certainFrom(q sketches.Query, p *sketches.Partial) int64 {
	// Support is a share of the total. If shards are missing or the total has
	// saturated, the threshold comes out too low to prove anything.
	wholeTotal := complete(p) && !slices.Contains(p.Warnings, saturated)
	if len(q.Keys) > 0 || !q.Support.IsZero() && !wholeTotal || q.Limit() > 0 && !complete(p) {
		return 0
	}
	bar := q.Threshold(p.Total + p.Leeway)
	if q.Limit() == 0 {
		return bar
	}
	if slices.ContainsFunc(p.Rows, func(r sketches.Row) bool { return r.Lower < r.Upper }) {
		// Some counts are not exact, so keys have been evicted. A key that is known
		// to have come only once is then no heavier than those, and is not certain.
		bar = max(bar, 2)
	}
	return max(bar, p.Unlisted)
}
