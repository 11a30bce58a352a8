package hcount

import (
	"fmt"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
	"github.com/hhcluster/hhcluster/sketches/internal/linear"
)

// finish scores the shards' rows against the sum of their tables, which is the
// table that one process would have built. A part of the sum bounds nothing
// after a split, so an incomplete answer keeps the shards' own bounds.
func finish(c sketches.Config, q sketches.Query, p *sketches.Partial) error {
	if c.Keys == sketches.IntKeys {
		return rangesOf(c).finish(q, p)
	}
	if p.Slots != sketches.Slots || len(p.Cells) == 0 || p.Unsound || p.Total == unbounded {
		return nil
	}
	sum := &grid.Table{Family: familyOf(c), Cells: p.Cells}
	if len(p.Cells) != sum.Len() {
		return fmt.Errorf("%w: the summed table has %d cells, and the stream's has %d", sketches.ErrCorrupt, len(p.Cells), sum.Len())
	}
	keys, lowers := make([]uint64, len(p.Rows)), make([]int64, len(p.Rows))
	for i, r := range p.Rows {
		keys[i], lowers[i] = sum.Reduce(sketches.Hash([]byte(r.Key), c.Seed)), max(r.Lower, 0)
	}
	rest := sum.Without(keys, lowers)
	if rest == nil || p.Total < 0 || rest.Negative() {
		linear.MarkUnsound(p)
		return nil
	}

	allowed := p.Total / grid.Inverse(c)
	doubt := doubtOf(sum, p)
	var background int64
	if c.Denoise {
		background = rest.Background()
	}
	wide, guessed := 0, false
	for i, others := range rest.Estimates(keys) {
		r := &p.Rows[i]
		if r.Upper-r.Lower > allowed {
			wide++
		}
		estimate := lowers[i] + others
		r.Upper = min(r.Upper, clampedSum(estimate, doubt))
		if r.Upper-r.Lower > allowed {
			r.Lower, guessed = max(r.Lower, clampedSum(min(r.Upper, estimate)-allowed, -doubt)), true
		}
		r.Count = min(max(estimate-background, r.Lower), r.Upper)
		lowers[i] = max(r.Lower, 0)
	}
	if guessed {
		addRisk(c, p, float64(wide)*chanceOver(sum, allowed))
		if less := sum.Without(keys, lowers); less != nil {
			rest = less
		}
	}
	p.Unlisted = min(p.Unlisted, clampedSum(rest.Peak(), doubt))
	warnOfForgotten(q, p, allowed)
	return nil
}

// doubtOf is how much of a key's weight the summed table may lack, or have too soon.
// It is zero unless a Spilled batch is applied in part, which shows as a table that
// does not match the total: the cells go to one shard and the totals to many. The size
// of that difference bounds nothing, since one batch's cells can offset another's totals.
func doubtOf(sum *grid.Table, p *sketches.Partial) int64 {
	var held int64
	for _, cell := range sum.Cells[:sum.Width()] {
		held = clampedSum(held, cell)
	}
	if held == p.Total {
		return 0
	}
	return p.Spilled
}

const forgottenWarning = "heavy keys may be missing, each of up to unlisted_max: hcount forgot their names among the many keys that were later deleted; " +
	"ask for the keys that you expect with hhctl count, or count again with a smaller --epsilon; for numbers and addresses, --algorithm grouptest finds keys after any deletions"

// warnOfForgotten warns when a key outside the answer may outweigh the lightest
// that belongs in it by more than εN. Only deletions bring that about.
func warnOfForgotten(q sketches.Query, p *sketches.Partial, allowed int64) {
	lightest := q.Threshold(p.Total) - 1
	if k := q.Limit(); k > 0 && k <= len(p.Rows) {
		uppers := make([]int64, len(p.Rows))
		for i, r := range p.Rows {
			uppers[i] = r.Upper
		}
		slices.Sort(uppers)
		lightest = max(lightest, uppers[len(uppers)-k])
	}
	if len(q.Keys) == 0 && p.Unlisted-lightest > allowed {
		p.Warnings = append(p.Warnings, forgottenWarning)
	}
}

// chanceOver is the chance that the estimate of a key, chosen without a look
// at the later rows, is more than allowed too high. In each of those rows it
// must have met a cell where other keys weigh more than that. At most one cell
// in e can hold more than εN, and in most streams far fewer do.
func chanceOver(sum *grid.Table, allowed int64) float64 {
	chance := 1.0
	for row := choosingRows(sum.Family); row < sum.Depth(); row++ {
		chance *= sum.ShareAbove(row, allowed)
	}
	return chance
}

// addRisk states the configured risk, or a higher one if that is not met.
func addRisk(c sketches.Config, p *sketches.Partial, risk float64) {
	if risk > 1-c.Confidence {
		p.Warnings = append(p.Warnings, fmt.Sprintf("so many lower bounds rest on chance that the confidence is below the stream's %v; ask for fewer keys, or count with a higher --confidence", c.Confidence))
	}
	p.Risk += max(risk, 1-c.Confidence)
}
