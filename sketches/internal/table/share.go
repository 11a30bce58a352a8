package table

import (
	"math"
	"math/bits"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

// Share sizes a table that has only some of a stream's slots.
type Share struct {
	// Aim is how many entries it tries to keep within. Capacity is how many it
	// holds at most, since a purge of that many is always within ε.
	Aim, Capacity int
	// Gently makes an early purge leave Aim entries, and not under half as many, even
	// if the lightest are tied. It suits a table that will take few more keys.
	Gently bool
	width  int64
}

// NewShare aims at that many times the slots' part of the stream's counters. Keys
// do not fall evenly, which matters to a very small table, so it gets a few more.
func NewShare(epsilon float64, slots sketches.Range, times float64) Share {
	const spare = 4
	capacity := Capacity(epsilon)
	part := int(times * float64(capacity) * float64(slots.Len()) / sketches.Slots)
	return Share{Aim: min(capacity, part+spare), Capacity: capacity, width: Width(epsilon)}
}

// Outgrown reports whether a table has passed the aim, or a doubling of it, in
// going from one length to another. Trying Thin only then keeps its cost constant
// for each entry, however often it fails.
func (s Share) Outgrown(before, after int) bool {
	doublings := func(n int) int { return bits.Len(uint(max(n-1, 0) / s.Aim)) }
	return doublings(after) > doublings(before)
}

// Thin purges a table that is over its aim, as deeply as Φ (see Purge) then stays
// within known, which is at most the stream's total. That may be not at all. The
// weights that leave go to dropped, unless that is nil.
func (t *Table) Thin(s Share, known int64, dropped *Tally) {
	for room := s.Aim; room < min(t.Len(), s.Capacity); room *= 2 {
		rank := room / 2
		if s.Gently {
			rank = room + 1
		}
		if d := t.Ranked(rank); t.potential(s.width, d) <= uint64(known) {
			ties := 0
			if s.Gently {
				ties = room - t.over(d)
			}
			t.raise(d, ties, dropped)
			return
		}
	}
	if t.Len() > s.Capacity {
		t.Purge(s.Capacity, dropped)
	}
}

// over counts the entries whose surplus is more than d.
func (t *Table) over(d int64) (n int) {
	for i := range t.entries {
		if t.entries[i].Surplus() > d {
			n++
		}
	}
	return n
}

// Potential is Φ, and so a weight that the stream has at least.
func (t *Table) Potential(s Share) int64 { return int64(min(t.potential(s.width, 0), math.MaxInt64)) }

// potential is what Φ would be after the floor rose by d, or more than 2^63-1.
func (t *Table) potential(width, d int64) uint64 {
	over, sum := bits.Mul64(uint64(width), uint64(t.Floor)+uint64(d))
	if over > 0 || sum > math.MaxInt64 {
		return math.MaxUint64
	}
	for i := range t.entries {
		sum += uint64(max(t.entries[i].Surplus()-d, 0))
	}
	return sum
}

// Shrink gives back the memory of a table that has room for far more than n
// entries, or than it holds.
func (t *Table) Shrink(n int) {
	if cap(t.entries) <= 2*max(n, t.Len()) {
		return
	}
	t.entries, t.index = slices.Clone(t.entries), Index{}
	t.arena = append(make([]byte, 0, len(t.arena)+stride), t.arena...)
	t.reindex(t.Len())
}

// MoveTo adds the tally's weights to those of a range of slots, and empties it.
func (t *Tally) MoveTo(weights []int64, slots sketches.Range) {
	for i, weight := range t.weights[slots.Start:slots.End] {
		weights[i] += weight
	}
	clear(t.weights[slots.Start:slots.End])
}
