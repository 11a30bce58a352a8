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

// add adds each key's weight, or 1 if there are none, to its cells. It sets
// least[i] to the estimate of key i by the choosing rows, just after its own
// weight went in. columns is scratch space as long as keys.
func (t *table) add(keys []uint64, weights, least []int64, columns []uint32) {
	columns, least = columns[:len(keys)], least[:len(keys)]
	fill(least, math.MaxInt64)
	for i := range t.pairs {
		row := t.row(i)
		t.columns(i, keys, columns)
		warm(row, len(keys))
		if i >= choosingRows {
			for j, column := range columns {
				row[column] += weightAt(weights, j)
			}
			continue
		}
		for j, column := range columns {
			row[column] += weightAt(weights, j)
			least[j] = min(least[j], row[column])
		}
	}
}

func weightAt(weights []int64, i int) int64 {
	if i < len(weights) {
		return weights[i]
	}
	return 1
}

// estimates gives the least of each key's cells.
func (t *table) estimates(keys []uint64) []int64 {
	least, columns := make([]int64, len(keys)), make([]uint32, len(keys))
	fill(least, math.MaxInt64)
	for i := range t.pairs {
		row := t.row(i)
		t.columns(i, keys, columns)
		for j, column := range columns {
			least[j] = min(least[j], row[column])
		}
	}
	return least
}

// top is a view of the first rows.
func (t *table) top(rows int) *table { return &table{t.first(rows), t.cells[:rows*t.width]} }

// without returns a copy less the given weights, none of them negative, or nil
// if a cell holds less than is taken from it.
func (t *table) without(keys []uint64, weights []int64) *table {
	rest, columns := &table{t.family, slices.Clone(t.cells)}, make([]uint32, len(keys))
	for i := range rest.pairs {
		row := rest.row(i)
		t.columns(i, keys, columns)
		for j, column := range columns {
			if row[column] < weights[j] {
				return nil
			}
			row[column] -= weights[j]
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
