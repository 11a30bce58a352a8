package grouptest

import (
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
	"github.com/hhcluster/hhcluster/sketches/internal/linear"
)

// reading is the sum of the shards' cells. It is a linear.Reading.
type reading[K linear.Key] struct {
	shape[K]
	sum   counters
	table *grid.Table // of check cells
	total int64
	keys  []K
	// noise is the most that the table's estimate of a found or named key is
	// too high.
	noise int64
}

func (s shape[K]) finish(q sketches.Query, p *sketches.Partial) error {
	return s.layout().Finish(q, p, func(segments [][]int64) linear.Reading[K] {
		for i := range wordSegment + 1 {
			if segments[i] == nil { // Only a state that Apply did not make lacks one.
				segments[i] = make([]int64, s.layout().Segments[i])
			}
		}
		r := &reading[K]{
			shape: s,
			sum:   counters{segments[totalSegment], segments[wordSegment:]},
			table: &grid.Table{Family: s.check, Cells: segments[checkSegment]},
			total: p.Total,
		}
		r.keys = s.decode(r.sum)
		r.noise = r.table.Noise(float64(len(r.keys)+len(q.Keys)), r.Risk())
		return r
	})
}

func (r *reading[K]) Sound() bool {
	for group, total := range r.sum.totals {
		for word := range r.sum.words {
			if span := (grid.Span{}).Holding(r.sum.ones(group, word)); span.Low < 0 || span.High > total {
				return false
			}
		}
	}
	return r.table.AddsUpTo(r.total)
}

func (r *reading[K]) Risk() float64 { return 1 - r.config.Confidence }

func (r *reading[K]) Bounds(k K) linear.Bounds {
	estimate := max(r.table.Estimates([]uint64{r.reduce(k)})[0], 0)
	upper := min(estimate, r.sum.mostIn(r.groupsOf(k), new(r.spell(k))))
	return linear.NewBounds(upper, estimate-r.noise, upper)
}

// Find offers the keys whose lower bounds show that they came. Any other is
// bounded by what those leave of the check cells, and of the groups.
func (r *reading[K]) Find(_ int64, _ int, offer func(K, linear.Bounds)) (floor int64) {
	var reduced []uint64
	var lowers []int64
	rest := r.sum.clone()
	for _, k := range r.keys {
		if b := r.Bounds(k); b.Lower > 0 {
			offer(k, b)
			reduced, lowers = append(reduced, r.reduce(k)), append(lowers, b.Lower)
			bits := r.spell(k)
			for _, group := range r.groupsOf(k) {
				rest.add(group, bits[:], -b.Lower)
			}
		}
	}
	table := r.table.Without(reduced, lowers)
	if table == nil {
		return r.table.Peak() // Some lower bound is wrong.
	}
	return min(table.Peak(), rest.peak(r.groups.Width()))
}

// peak is the most that any key can weigh.
func (c *counters) peak(width int) int64 {
	peak := int64(math.MaxInt64)
	for first := 0; first < len(c.totals); first += width {
		var inRow int64
		for group := first; group < first+width; group++ {
			if c.totals[group] > inRow {
				_, most, _ := c.majority(group)
				inRow = max(inRow, most)
			}
		}
		peak = min(peak, inRow)
	}
	return peak
}
