package hcount

import (
	"bytes"
	"math"
	"unsafe"

	"github.com/hhcluster/hhcluster/sketches/internal/cache"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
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
	// spared is the part of spilled.floor that is known to hide nothing of the key.
	spared     int64
	hash       uint64
	start, end int // of its key in the arena
}

// candidates is a flat map from keys to bounds, in order of entry.
type candidates struct {
	entries []candidate
	arena   []byte
	index   table.Index
}

func (c *candidates) key(e *candidate) []byte { return c.arena[e.start:e.end] }

// find returns key's entry, valid until the next add or retain, or nil.
func (c *candidates) find(key []byte, hash uint64) *candidate {
	for place := range c.index.Places(hash) {
		if e := &c.entries[place]; e.hash == hash && bytes.Equal(c.key(e), key) {
			return e
		}
	}
	return nil
}

// credit adds w to key's bounds, and reports whether it has any.
func (c *candidates) credit(key []byte, hash uint64, w int64) bool {
	e := c.find(key, hash)
	switch {
	case e == nil:
	case uint64(e.lower|e.upper|w) < 1<<62: // Nothing is negative or near a limit.
		e.bounds = bounds{e.lower + w, e.upper + w}
	default:
		e.bounds = e.plus(bounds{w, w})
	}
	return e != nil
}

// warm readies the cache for that many searches.
func (c *candidates) warm(searches int) {
	c.index.Warm(searches)
	cache.Warm(c.entries, searches)
	cache.Warm(c.arena, searches)
}

// add copies in a key that is not there.
func (c *candidates) add(key []byte, hash uint64, b bounds, spared int64) {
	start := len(c.arena)
	c.arena = append(c.arena, key...)
	c.entries = append(c.entries, candidate{b, spared, hash, start, len(c.arena)})
	linked := len(c.entries) - 1
	if linked == c.index.Room() {
		c.index.Reset(len(c.entries))
		linked = 0
	}
	for i := linked; i < len(c.entries); i++ {
		c.index.Link(c.entries[i].hash, i)
	}
}

// retain drops, in place, the entries that keep refuses.
func (c *candidates) retain(keep func(position int, e candidate) bool) {
	old := *c
	c.entries, c.arena = c.entries[:0], c.arena[:0]
	c.index.Reset(len(old.entries))
	for i, e := range old.entries {
		if keep(i, e) {
			c.add(old.key(&e), e.hash, e.bounds, e.spared)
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
	return int64(cap(c.entries)*int(unsafe.Sizeof(candidate{}))+cap(c.arena)) + c.index.Size()
}
