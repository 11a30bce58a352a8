package window

import (
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/pick"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// Tally is the counts behind an answer.
type Tally struct {
	table.Table
	// Total is the weight of the span asked for, which may be Leeway more.
	Total, Leeway int64
	// Overhang is how much of the table's weight may be from before the span.
	Overhang int64
}

// Answer answers q for those slots. A row's count is its lower bound.
func (t *Tally) Answer(q sketches.Query, seed uint64, slots sketches.Range) sketches.Partial {
	most := t.Total + t.Leeway
	bounds := func(e *table.Entry) (count, lower, upper int64) {
		lower = max(e.Weight-t.Overhang, 0)
		return lower, lower, int64(min(uint64(e.Weight)+uint64(t.Slack(e)), uint64(most)))
	}
	floor := min(t.Floor, most)
	p, unlisted := pick.New(q, t.Total, floor), floor
	entries := t.Entries()
	for i := range entries {
		// A key that may have left the window is not among its heaviest.
		if count, lower, upper := bounds(&entries[i]); lower > 0 || q.HasThreshold() || len(q.Keys) > 0 {
			p.Offer(t.Key(&entries[i]), count, lower, upper)
		} else {
			unlisted = max(unlisted, upper)
		}
	}
	partial := p.Partial(seed, slots, func(key []byte, hash uint64) (count, lower, upper int64) {
		if e := t.Find(key, hash); e != nil {
			return bounds(e)
		}
		return 0, 0, floor
	})
	partial.Unlisted, partial.Leeway = max(partial.Unlisted, unlisted), t.Leeway
	return partial
}
