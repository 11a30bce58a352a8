package hcount

import (
	"bytes"
	"math"
	"unsafe"

	"github.com/hhcluster/hhcluster/sketches/internal/grid"
)

// unbounded, as an upper bound or negated as a lower one, says nothing.
const unbounded = math.MaxInt64

// bounds is an interval that holds a key's net count, whatever other keys weigh.
type bounds struct{ lower, upper int64 }

// plus bounds the sum of two counts.
func (b bounds) plus(o bounds) bounds {
	sum := bounds{clampedSum(b.lower, o.lower), clampedSum(b.upper, o.upper)}
	if min(b.lower, o.lower) == -unbounded {
		sum.lower = -unbounded
	}
	if max(b.upper, o.upper) == unbounded {
		sum.upper = unbounded
	}
	return sum
}

// clampedSum is a+b, held within ±unbounded.
func clampedSum(a, b int64) int64 {
	switch sum := a + b; {
	case (sum^a)&(sum^b) >= 0:
		return max(sum, -unbounded)
	case a > 0:
		return unbounded
	}
	return -unbounded
}

type candidate struct {
	bounds
	hash       uint64
	start, end int // of its key in the arena
}

// candidates is a flat map from keys to bounds, in order of entry.
type candidates struct {
	entries []candidate
	arena   []byte
	// index is at most half full. A place holds 0, or an entry's position
	// plus one under some bits of its hash.
	index []uint32
}

// positionMask fits twice the capacity at minEpsilon, which Merge needs.
const positionMask = 1<<22 - 1

func tagOf(hash uint64) uint32 { return uint32(hash>>16) &^ positionMask }

func (c *candidates) key(e *candidate) []byte { return c.arena[e.start:e.end] }

// find returns key's entry, valid until the next add or retain, or nil.
func (c *candidates) find(key []byte, hash uint64) *candidate {
	if len(c.index) == 0 {
		return nil
	}
	mask, tag := uint64(len(c.index)-1), tagOf(hash)
	for i := hash & mask; c.index[i] != 0; i = (i + 1) & mask {
		if place := c.index[i]; place&^positionMask == tag {
			if e := &c.entries[place&positionMask-1]; e.hash == hash && bytes.Equal(c.key(e), key) {
				return e
			}
		}
	}
	return nil
}

// add copies in a key that is not there.
func (c *candidates) add(key []byte, hash uint64, b bounds) {
	start := len(c.arena)
	c.arena = append(c.arena, key...)
	c.entries = append(c.entries, candidate{b, hash, start, len(c.arena)})
	if 2*len(c.entries) <= len(c.index) {
		c.link(len(c.entries) - 1)
		return
	}
	c.index = make([]uint32, max(16, 2*len(c.index)))
	for i := range c.entries {
		c.link(i)
	}
}

func (c *candidates) link(position int) {
	hash, mask := c.entries[position].hash, uint64(len(c.index)-1)
	i := hash & mask
	for c.index[i] != 0 {
		i = (i + 1) & mask
	}
	c.index[i] = tagOf(hash) | uint32(position+1)
}

// retain drops, in place, the entries that keep refuses.
func (c *candidates) retain(keep func(position int, e candidate) bool) {
	old := *c
	c.entries, c.arena = c.entries[:0], c.arena[:0]
	clear(c.index)
	for i, e := range old.entries {
		if keep(i, e) {
			c.add(old.key(&e), e.hash, e.bounds)
		}
	}
}

// reduced gives the entries' keys as a table of that family takes them.
func (c *candidates) reduced(f grid.Family) []uint64 {
	keys := make([]uint64, len(c.entries))
	for i := range keys {
		keys[i] = f.Reduce(c.entries[i].hash)
	}
	return keys
}

func (c *candidates) size() int64 {
	return int64(cap(c.entries)*int(unsafe.Sizeof(candidate{})) + cap(c.arena) + 4*len(c.index))
}
