package hcount

import (
	"math"
	"slices"
)

// table is the paper's S[m][h], stored row after row. Its methods take a
// block of reduced keys and finish one row before the next, which keeps that
// row in the cache. The caller sees to it that no cell overflows.
type table struct {
	family
	cells []int64
}

func newTable(f family) *table { return &table{f, make([]int64, f.cells())} }

func (t *table) row(i int) []int64 { return t.cells[i*t.width : (i+1)*t.width] }

// add adds each key's weight to its cells. It sets least[i] to the estimate of
// key i, by the first rows alone, just after its own weight went in.
func (t *table) add(keys []uint64, weights []int64, rows int, least []int64) {
	weights, least = weights[:len(keys)], least[:len(keys)]
	fill(least, math.MaxInt64)
	for i := range t.pairs {
		if i < rows {
			addAndRead(t.row(i), t.hasher(i), keys, weights, least)
		} else {
			addOnly(t.row(i), t.hasher(i), keys, weights)
		}
	}
}

func addAndRead(row []int64, h hasher, keys []uint64, weights, least []int64) {
	weights, least = weights[:len(keys)], least[:len(keys)]
	for i, k := range keys {
		cell := &row[h.column(k)]
		*cell += weights[i]
		least[i] = min(least[i], *cell)
	}
}

func addOnly(row []int64, h hasher, keys []uint64, weights []int64) {
	weights = weights[:len(keys)]
	for i, k := range keys {
		row[h.column(k)] += weights[i]
	}
}

// estimates gives the least of each key's cells.
func (t *table) estimates(keys []uint64) []int64 {
	least := make([]int64, len(keys))
	fill(least, math.MaxInt64)
	for i := range t.pairs {
		row, h := t.row(i), t.hasher(i)
		for j, k := range keys {
			least[j] = min(least[j], row[h.column(k)])
		}
	}
	return least
}

// top is a view of the first rows.
func (t *table) top(rows int) *table { return &table{t.first(rows), t.cells[:rows*t.width]} }

// without returns a copy less the given weights, none of them negative, or nil
// if a cell holds less than is taken from it.
func (t *table) without(keys []uint64, weights []int64) *table {
	rest := &table{t.family, slices.Clone(t.cells)}
	for i := range rest.pairs {
		row, h := rest.row(i), rest.hasher(i)
		for j, k := range keys {
			cell := &row[h.column(k)]
			if *cell < weights[j] {
				return nil
			}
			*cell -= weights[j]
		}
	}
	return rest
}

// peak is the highest estimate that any key can have.
func (t *table) peak() int64 {
	peak := int64(math.MaxInt64)
	for i := range t.pairs {
		peak = min(peak, slices.Max(t.row(i)))
	}
	return peak
}

// shareAbove is the share of a row's cells that hold more than limit.
func (t *table) shareAbove(row int, limit int64) float64 {
	above := 0
	for _, cell := range t.row(row) {
		if cell > limit {
			above++
		}
	}
	return float64(above) / float64(t.width)
}

func (t *table) negative() bool { return slices.Min(t.cells) < 0 }

func fill(s []int64, v int64) {
	for i := range s {
		s[i] = v
	}
}
