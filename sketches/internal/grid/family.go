// Package grid is hCount's table: rows of counters, each with a hash function,
// in which the least of a key's cells is never below its count.
package grid

import (
	"math"
	"math/bits"

	"github.com/hhcluster/hhcluster/sketches"
)

// Family is the paper's hash functions ((a·k + b) mod P) mod m, one per row.
// P is a Mersenne prime, so that neither remainder needs a division.
type Family struct {
	exponent uint // P is 2^exponent - 1
	width    int  // m
	pairs    []pair
}

const (
	// mersenne is the exponent of every P but that of the paper's example.
	mersenne = 61
	// lanes is how many keys columnsVector takes in a step.
	lanes = 8
	// maxVectorWidth keeps its floating point exact.
	maxVectorWidth = 1 << 23
)

// pair holds a and b, both below P.
type pair struct{ a, b uint64 }

// NewFamily draws depth hash functions onto width columns.
func NewFamily(width, depth int, seed uint64) Family {
	f := Family{exponent: mersenne, width: width, pairs: make([]pair, depth)}
	for row := range f.pairs {
		f.pairs[row] = pair{
			a: 1 + sketches.Hash([]byte{'a', byte(row)}, seed)%(f.prime()-1),
			b: sketches.Hash([]byte{'b', byte(row)}, seed) % f.prime(),
		}
	}
	return f
}

func (f Family) prime() uint64 { return 1<<f.exponent - 1 }

// Width is the number of cells in a row.
func (f Family) Width() int { return f.width }

// Depth is the number of rows.
func (f Family) Depth() int { return len(f.pairs) }

// Len is the number of cells in a table.
func (f Family) Len() int { return f.width * len(f.pairs) }

// first is the family of the first rows alone.
func (f Family) first(rows int) Family {
	f.pairs = f.pairs[:rows]
	return f
}

// Reduce gives a number up to P that equals k modulo P: the form in which a
// table takes its keys.
func (f Family) Reduce(k uint64) uint64 {
	p := f.prime()
	for {
		if k = k&p + k>>(f.exponent&63); k <= p {
			return k
		}
	}
}

// ReduceAll sets each dst[i] to Reduce(keys[i]).
func (f Family) ReduceAll(dst, keys []uint64) {
	for i, k := range keys[:len(dst)] {
		dst[i] = f.Reduce(k)
	}
}

// Columns sets out[i] to the column of reduced key i in a row.
func (f Family) Columns(row int, keys []uint64, out []uint32) {
	done := 0
	if len(keys) >= lanes && f.exponent == mersenne && f.width <= maxVectorWidth && hasVector() {
		done = len(keys) &^ (lanes - 1)
		m := float64(f.width)
		columnsVector(out[:done], keys[:done], f.pairs[row].a, f.pairs[row].b, 1<<32%uint64(f.width), m, 1/m)
	}
	f.columnsPortable(row, keys[done:], out[done:])
}

func (f Family) columnsPortable(row int, keys []uint64, out []uint32) {
	// With a and b shifted, a·k + b splits at 2^exponent into two words. That
	// power is 1 modulo P, so the words add up.
	spare := (64 - f.exponent) & 63
	a, b, p := f.pairs[row].a<<spare, f.pairs[row].b<<spare, f.prime()
	m := uint64(f.width)
	reciprocal := math.MaxUint64 / m
	out = out[:len(keys)]
	for i, k := range keys {
		high, low := bits.Mul64(a, k)
		low, carry := bits.Add64(low, b, 0)
		high, _ = bits.Add64(high, 0, carry)
		x := below(high+low>>spare, p)
		quotient, _ := bits.Mul64(x, reciprocal) // at most 1 too small
		out[i] = uint32(below(x-quotient*m, m))
	}
}

// below is x mod n for x under 2n. The compiler would turn a comparison into a
// branch here, and the CPU could not predict that branch.
func below(x, n uint64) uint64 {
	x -= n
	return x + n&uint64(int64(x)>>63)
}
