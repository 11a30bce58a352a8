package table

import (
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

// Width is ⌈1/ε⌉: the least weight that must stand behind each unit of floor.
func Width(epsilon float64) int64 { return int64(math.Ceil(1 / epsilon)) }

// Capacity is how many entries a Misra-Gries table holds before it is purged.
// The guarantee needs 2/ε; a quarter more narrows the bounds by a fifth and,
// at the default ε, fits the same index.
func Capacity(epsilon float64) int { return 2 * int(math.Ceil(1.25/epsilon)) }

// Purge is the Misra-Gries step for a table of at least capacity entries: it
// raises the floor to the upper bound that ranks capacity/2, so that fewer
// entries than that stay.
//
// It keeps floor <= εN. With c = Width(ε) <= capacity/2, let
//
//	Φ = c·floor + the sum of all surpluses.
//
// An event adds its weight to Φ. A purge by d adds c·d and takes d from each of
// at least c surpluses. Cutting a table by slots only drops surpluses, and a
// merge adds floors and surpluses, so it adds the two Φ. Hence Φ <= N, where N
// is the whole weight of the batches that the table has had a part of.
func (t *Table) Purge(capacity int, dropped *Tally) { t.Raise(t.Ranked(capacity/2), dropped) }

// Ranked finds the rank-th highest surplus from histograms, in linear time
// whatever the values. One pass does when the answer is small, as it mostly is.
func (t *Table) Ranked(rank int) int64 {
	const top, step = 255, 7
	var low int64 // at least rank surpluses reach it
	for shift := uint(0); ; {
		var counts [top + 1]uint32
		entries := t.entries
		for i := range entries {
			if above := entries[i].Surplus() - low; above >= 0 {
				counts[uint8(min(above>>(shift&63), top))]++
			}
		}
		bucket := top
		for seen := int(counts[top]); seen < rank; seen += int(counts[bucket]) {
			bucket--
		}
		low += int64(bucket) << shift
		switch {
		case bucket == top:
			shift += step
		case shift > 0:
			shift -= step
		default:
			return low
		}
	}
}

// Raise lifts the floor by d and drops the entries whose upper bound it
// reaches. Their weights go to dropped, unless that is nil.
func (t *Table) Raise(d int64, dropped *Tally) { t.raise(d, 0, dropped) }

// raise is Raise, but spares up to ties entries that the floor only just reaches.
func (t *Table) raise(d int64, ties int, dropped *Tally) {
	t.Floor += d
	entries, kept := t.entries, 0
	for i := range entries {
		e := &entries[i]
		surplus := e.Surplus()
		if ties > 0 && surplus == d {
			ties, surplus = ties-1, d+1
		}
		if surplus > d {
			e.Debt += d
			if kept != i {
				entries[kept] = *e
			}
			kept++
		} else if dropped != nil {
			dropped.weights[sketches.SlotOf(e.Hash)] += e.Weight
		}
	}
	t.compact(kept)
}

// Narrow drops the entries whose keys lie outside r.
func (t *Table) Narrow(r sketches.Range) {
	kept := 0
	for _, e := range t.entries {
		if r.Has(sketches.SlotOf(e.Hash)) {
			t.entries[kept] = e
			kept++
		}
	}
	t.compact(kept)
	// Each child of a split would otherwise keep the memory of its whole parent.
	t.entries, t.arena = slices.Clone(t.entries), append(make([]byte, 0, len(t.arena)+stride), t.arena...)
	t.index = Index{}
	t.reindex(kept)
}

// compact keeps the first n entries and closes the gaps between their keys.
func (t *Table) compact(n int) {
	before := len(t.entries)
	t.entries = t.entries[:n]
	used := 0
	for i := range t.entries {
		e := &t.entries[i]
		start, end := e.bounds()
		if start != used {
			copy(t.arena[used:], t.arena[start:end])
			e.key = uint64(used)<<lengthBits | uint64(end-start)
		}
		used += end - start
	}
	t.arena = t.arena[:used]
	t.reindex(before)
}
