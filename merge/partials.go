// Package merge turns the partial answers of a stream's shards into one answer
// with bounds. Partials joins them, in any grouping; Finish ranks the result.
package merge

import (
	"fmt"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

const saturated = "the total passes 2^63-1 and is shown as that, so shares and --support are off; counts and bounds are not affected"

const lagging = "a batch has reached only some shards, so the upper bounds of the others' sets are wider by its weight; ask again when it is acknowledged, or retry it if it failed"

// Partials joins answers for disjoint slots into one, and changes none of them.
// A sum that does not fit in 64 bits stops at the limit, with a warning.
func Partials(parts ...sketches.Partial) (sketches.Partial, error) {
	var all sketches.Partial
	for _, p := range parts {
		if all.Slots += p.Slots; p.Slots < 0 || all.Slots > sketches.Slots {
			return sketches.Partial{}, fmt.Errorf("the partial answers cover %d of %d slots, so some overlap", all.Slots, sketches.Slots)
		}
		addCells(&all, p.Cells)
		if p.Shared {
			if all.Shared {
				p = widenLagging(&all, p)
			}
			all.Total, all.Shared = max(all.Total, p.Total), true
		} else {
			all.Total = add(&all, all.Total, p.Total)
		}
		joinSpans(&all, &p)
		all.Leeway, all.Spilled = max(all.Leeway, p.Leeway), max(all.Spilled, p.Spilled)
		all.Rows = append(all.Rows, p.Rows...)
		all.Unlisted = max(all.Unlisted, p.Unlisted)
		all.Groups += p.Groups
		all.Risk += p.Risk
		all.Unsound = all.Unsound || p.Unsound
		for _, w := range p.Warnings {
			warn(&all, w)
		}
	}
	return all, nil
}

// widenLagging reconciles two answers whose Total is that of the whole stream.
// The one with the smaller total has missed a batch, and any of its keys may
// have all of that batch's weight, so its upper bounds rise by the difference.
// That is enough only if one of all the answers has every batch that any other
// has, which the caller must see to.
// It changes all in place, and returns p or a widened copy.
func widenLagging(all *sketches.Partial, p sketches.Partial) sketches.Partial {
	if p.Total == all.Total {
		return p
	}
	behind, lag := all, p.Total-all.Total
	if lag < 0 {
		p.Rows = slices.Clone(p.Rows)
		behind, lag = &p, -lag
	}
	behind.Unlisted += lag
	for i := range behind.Rows {
		behind.Rows[i].Upper += lag
	}
	warn(all, lagging)
	return p
}

// addCells adds a table to all.Cells, cell by cell. The shorter of the two is
// taken to end in zeros.
func addCells(all *sketches.Partial, cells []int64) {
	shared := min(len(all.Cells), len(cells))
	sum := all.Cells[:shared]
	for i, cell := range cells[:shared] {
		if s := sum[i] + cell; (s^sum[i])&(s^cell) >= 0 {
			sum[i] = s
		} else {
			sum[i] = add(all, sum[i], cell)
		}
	}
	all.Cells = append(all.Cells, cells[shared:]...)
}

// add returns a+b, or the nearest number that fits and a warning in p.
func add(p *sketches.Partial, a, b int64) int64 {
	if sum := a + b; (sum > a) == (b > 0) {
		return sum
	}
	warn(p, saturated)
	if b > 0 {
		return math.MaxInt64
	}
	return math.MinInt64
}

func warn(p *sketches.Partial, warning string) {
	if !slices.Contains(p.Warnings, warning) {
		p.Warnings = append(p.Warnings, warning)
	}
}
