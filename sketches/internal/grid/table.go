package grid

import (
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches/internal/cache"
)

// Table is the paper's S[m][h], stored row after row. Its methods take a
// block of reduced keys and finish one row before the next, which keeps that
// row in the cache. The caller sees to it that no cell overflows.
type Table struct {
	Family
	Cells []int64
}

// NewTable returns a table of zeros.
func NewTable(f Family) *Table { return &Table{f, make([]int64, f.Len())} }

func (t *Table) row(i int) []int64 { return t.Cells[i*t.width : (i+1)*t.width] }

// Add adds each key's weight, or 1 if there are none, to its cells. It sets
// least[i] to the estimate of key i by the first watched rows, just after its own
// weight went in. columns is scratch space as long as keys.
func (t *Table) Add(keys []uint64, weights, least []int64, columns []uint32, watched int) {
	columns, least = columns[:len(keys)], least[:len(keys)]
	fill(least, math.MaxInt64)
	for i := range t.pairs {
		row := t.row(i)
		t.Columns(i, keys, columns)
		cache.Warm(row, len(keys))
		if i >= watched {
			for j, column := range columns {
				row[column] += WeightAt(weights, j)
			}
			continue
		}
		for j, column := range columns {
			row[column] += WeightAt(weights, j)
			least[j] = min(least[j], row[column])
		}
	}
}

// AddAll adds each key's weight to its cells, and needs no scratch space.
func (t *Table) AddAll(keys []uint64, weights []int64) {
	var block [1024]uint32
	for i := range t.pairs {
		row := t.row(i)
		for from := 0; from < len(keys); from += len(block) {
			some := weights[from:min(from+len(block), len(keys))]
			t.Columns(i, keys[from:from+len(some)], block[:])
			for j, column := range block[:len(some)] {
				row[column] += some[j]
			}
		}
	}
}

// WeightAt is weights[i], or 1 if there are no weights.
func WeightAt(weights []int64, i int) int64 {
	if i < len(weights) {
		return weights[i]
	}
	return 1
}

// Estimates gives the least of each key's cells.
func (t *Table) Estimates(keys []uint64) []int64 {
	least, columns := make([]int64, len(keys)), make([]uint32, len(keys))
	fill(least, math.MaxInt64)
	for i := range t.pairs {
		row := t.row(i)
		t.Columns(i, keys, columns)
		for j, column := range columns {
			least[j] = min(least[j], row[column])
		}
	}
	return least
}

// Top is a view of the first rows.
func (t *Table) Top(rows int) *Table { return &Table{t.first(rows), t.Cells[:rows*t.width]} }

// Without returns a copy less the given weights, none of them negative, or nil
// if a cell holds less than is taken from it.
func (t *Table) Without(keys []uint64, weights []int64) *Table {
	rest, columns := &Table{t.Family, slices.Clone(t.Cells)}, make([]uint32, len(keys))
	for i := range rest.pairs {
		row := rest.row(i)
		t.Columns(i, keys, columns)
		for j, column := range columns {
			if row[column] < weights[j] {
				return nil
			}
			row[column] -= weights[j]
		}
	}
	return rest
}

// Peak is the highest estimate that any key can have.
func (t *Table) Peak() int64 {
	peak := int64(math.MaxInt64)
	for i := range t.pairs {
		peak = min(peak, slices.Max(t.row(i)))
	}
	return peak
}

// ShareAbove is the share of a row's cells that hold more than limit.
func (t *Table) ShareAbove(row int, limit int64) float64 {
	above := 0
	for _, cell := range t.row(row) {
		if cell > limit {
			above++
		}
	}
	return float64(above) / float64(t.width)
}

// Negative reports whether a cell is below zero.
func (t *Table) Negative() bool { return slices.Min(t.Cells) < 0 }

func fill(s []int64, v int64) {
	for i := range s {
		s[i] = v
	}
}
