package grid

import (
	"math"
	"math/bits"
)

// Mix is SplitMix64's finaliser: a bijection after which neighbouring numbers
// are as good as unrelated.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// DepthFor is ⌈ln(keys/risk)⌉ in that base: the rows after which, if a key is
// unlucky in each with chance 1/base, some key is so in all with at most that risk.
func DepthFor(keys, risk, base float64) int {
	depth := 1
	// Unlike math.Log, division rounds the same way on every machine.
	for left := keys / base; left > risk; left /= base {
		depth++
	}
	return depth
}

// Noise is an amount by which, but for that risk, none of so many keys'
// estimates is too high. The keys must be chosen without a look at t, and no
// count may be negative.
//
// An estimate is over x too high only if, in every row, the key falls where
// other keys weigh more than x. Taking the hashes as random, the chance of that
// is at most the product of the rows' shares of cells above x.
func (t *Table) Noise(keys, risk float64) int64 {
	enough := func(x int64) bool {
		for row, expected := 0, keys; row < t.Depth(); row++ {
			if expected *= t.ShareAbove(row, x); expected <= risk {
				return true
			}
		}
		return false
	}
	// Noise is mostly small, so look for it from below.
	low, high := int64(0), int64(0)
	for !enough(high) {
		low, high = high+1, 2*high+1
	}
	for low < high {
		if middle := low + (high-low)/2; enough(middle) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return high
}

// Background is hCount*'s τ: the mean estimate of keys that never came. No cell
// may be negative.
func (t *Table) Background() int64 {
	keys := make([]uint64, 1024)
	for i := range keys {
		keys[i] = t.Reduce(Mix(math.MaxUint64 - uint64(i)))
	}
	high, low := uint64(0), uint64(len(keys)/2)
	for _, estimate := range t.Estimates(keys) {
		var carry uint64
		low, carry = bits.Add64(low, uint64(estimate), 0)
		high += carry
	}
	mean, _ := bits.Div64(high, low, uint64(len(keys)))
	return int64(mean)
}

// Sift keeps, of some reduced keys and their names, those whose estimates reach
// bar, and returns how many. Most go at the first row. columns is scratch space.
func (t *Table) Sift(keys, names []uint64, columns []uint32, bar int64) int {
	for i := 0; i < t.Depth() && len(keys) > 0; i++ {
		t.Columns(i, keys, columns)
		row, kept := t.row(i), 0
		for j, column := range columns[:len(keys)] {
			keys[kept], names[kept] = keys[j], names[j]
			if row[column] >= bar {
				kept++
			}
		}
		keys = keys[:kept]
	}
	return len(keys)
}

// AddsUpTo reports whether every row holds that total, and no cell is negative.
func (t *Table) AddsUpTo(total int64) bool {
	for i := range t.Depth() {
		left := total
		for _, cell := range t.row(i) {
			if cell < 0 || cell > left {
				return false
			}
			left -= cell
		}
		if left != 0 {
			return false
		}
	}
	return true
}
