package grid

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
)

// TestPaperExample is Example 1 of Jin et al.: Table 1's stream, the states of
// Figure 1 and the estimates of Table 2.
func TestPaperExample(t *testing.T) {
	table := NewTable(Family{exponent: 5, width: 5, pairs: []pair{{7, 13}, {22, 6}, {24, 11}, {14, 27}}})
	stream := []int64{
		2, 1, 6, 3, 9, -6, 16, 1, 13, 2, 4, 3, -16, 1, 5, 3, 10, 5, 2,
		11, -11, 2, 1, 3, 8, 2, 1, -4, 11, 3, 7, 5, 1, 1, 9, 2, 2, 13,
	}
	states := map[int][]int64{
		4:  {1, 0, 1, 1, 1, 1, 0, 0, 1, 2, 1, 1, 0, 1, 1, 1, 0, 1, 1, 1},
		5:  {1, 0, 1, 1, 2, 1, 0, 0, 2, 2, 2, 1, 0, 1, 1, 1, 0, 1, 1, 2},
		6:  {1, 0, 1, 1, 1, 1, 0, 0, 2, 1, 1, 1, 0, 1, 1, 1, 0, 1, 0, 2},
		38: {8, 3, 11, 6, 2, 7, 0, 1, 14, 8, 2, 5, 5, 10, 8, 8, 2, 6, 2, 12},
	}
	for i, k := range stream {
		key := max(k, -k)
		table.Add([]uint64{table.Reduce(uint64(key))}, []int64{k / key}, make([]int64, 1), make([]uint32, 1), 0)
		if want, ok := states[i+1]; ok && !slices.Equal(table.Cells, want) {
			t.Errorf("after %d events the table is %v, want %v", i+1, table.Cells, want)
		}
	}
	got := table.Estimates([]uint64{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16})
	if want := []int64{8, 8, 5, 0, 5, 2, 2, 1, 2, 3, 2, 1, 2, 2, 0, 1}; !slices.Equal(got, want) {
		t.Errorf("the estimates are %v, want %v", got, want)
	}
}

// Replicas with and without vector instructions must fill the same cells.
func TestVectorColumnsMatchPortable(t *testing.T) {
	if !hasVector() {
		t.Skip("this CPU or build has no vector instructions")
	}
	random := rand.New(rand.NewPCG(2, 1))
	const p = 1<<mersenne - 1
	draw := func() uint64 {
		return []uint64{0, 1, p - 1, p, 1<<32 - 1, p &^ (1<<32 - 1), random.Uint64N(p), random.Uint64N(p) >> random.IntN(61)}[random.IntN(8)]
	}
	for range 50_000 {
		width := []int{1 + random.IntN(1<<random.IntN(25)), maxVectorWidth - random.IntN(1000)}[random.IntN(2)]
		f := Family{exponent: mersenne, width: width, pairs: []pair{{draw() % p, draw() % p}}}
		keys := make([]uint64, random.IntN(40))
		for i := range keys {
			keys[i] = draw()
		}
		got, want := make([]uint32, len(keys)), make([]uint32, len(keys))
		f.Columns(0, keys, got)
		if f.columnsPortable(0, keys, want); !slices.Equal(got, want) {
			t.Fatalf("%+v, keys %v: got %v, want %v", f, keys, got, want)
		}
	}
}

func TestColumnMatchesDivision(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200_000 {
		f := Family{exponent: []uint{5, 31, 61}[random.IntN(3)], width: 1 + random.IntN(1<<random.IntN(23))}
		p := f.prime()
		draw := func() uint64 {
			return []uint64{0, p - 1, p, math.MaxUint64, random.Uint64(), random.Uint64()}[random.IntN(6)]
		}
		a, b, k := draw()%p, draw()%p, draw()
		f.pairs = []pair{{a, b}}
		high, low := bits.Mul64(a, k)
		want := (bits.Rem64(high, low, p) + b) % p % uint64(f.width)
		var got [1]uint32
		if f.Columns(0, []uint64{f.Reduce(k)}, got[:]); uint64(got[0]) != want {
			t.Fatalf("((%d*%d + %d) mod %d) mod %d: got %d, want %d", a, k, b, p, f.width, got, want)
		}
	}
}
