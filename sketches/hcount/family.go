package hcount

import (
	"math"
	"math/bits"

	"github.com/hhcluster/hhcluster/sketches"
)

// family is the paper's hash functions ((a·k + b) mod P) mod m, one per row.
// P is a Mersenne prime, so that neither remainder needs a division.
type family struct {
	exponent uint // P is 2^exponent - 1
	width    int  // m
	pairs    []pair
}

// pair holds a and b, both below P.
type pair struct{ a, b uint64 }

func randomFamily(width, depth int, seed uint64) family {
	f := family{exponent: 61, width: width, pairs: make([]pair, depth)}
	for row := range f.pairs {
		f.pairs[row] = pair{
			a: 1 + sketches.Hash([]byte{'a', byte(row)}, seed)%(f.prime()-1),
			b: sketches.Hash([]byte{'b', byte(row)}, seed) % f.prime(),
		}
	}
	return f
}

func (f family) prime() uint64 { return 1<<f.exponent - 1 }

func (f family) cells() int { return f.width * len(f.pairs) }

// first is the family of the first rows alone.
func (f family) first(rows int) family {
	f.pairs = f.pairs[:rows]
	return f
}

// reduce gives a number up to P that equals k modulo P: the form in which a
// table takes its keys.
func (f family) reduce(k uint64) uint64 {
	p := f.prime()
	for {
		if k = k&p + k>>(f.exponent&63); k <= p {
			return k
		}
	}
}

// hasher is one row's function, with all that does not depend on k worked out.
type hasher struct {
	a, b, p    uint64 // a is shifted left by spare
	spare      uint64 // 64 - exponent
	m, mInvert uint64 // mInvert is 2^64/m
}

func (f family) hasher(row int) hasher {
	spare, m := uint64(64-f.exponent), uint64(f.width)
	return hasher{a: f.pairs[row].a << spare, b: f.pairs[row].b, p: f.prime(), spare: spare, m: m, mInvert: math.MaxUint64 / m}
}

// column hashes a reduced key. Each min subtracts only where that does not wrap.
func (h *hasher) column(k uint64) uint64 {
	// 2^exponent is 1 modulo P, so the two halves of the product add up.
	high, low := bits.Mul64(h.a, k)
	x := high + low>>(h.spare&63) + h.b
	x = min(x, x-h.p)
	x = min(x, x-h.p)
	quotient, _ := bits.Mul64(x, h.mInvert) // at most 1 too small
	x -= quotient * h.m
	return min(x, x-h.m)
}
