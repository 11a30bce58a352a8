// Package table is the flat table of counters under the edge builders and the
// frequent and lossy synopses.
//
// Entries lie in one slice in the order of their arrival, and their keys end
// to end in one arena, so the collector has nothing to trace. A hash index
// finds them. Nothing that a caller can observe depends on the index or on any
// capacity, so a table refilled with the same entries behaves the same.
package table

import (
	"bytes"
	"math/bits"
	"slices"
	"unsafe"
)

// Entry is one key's counter. The key's true weight is at least Weight and at
// most Weight plus the table's Slack for it.
type Entry struct {
	Hash uint64
	// Weight is what was added since the key last entered the table.
	Weight int64
	// Debt is the part of the floor that rose while the key was present, and
	// so hides nothing of it. It is at most the floor, and at most Weight.
	Debt int64
	key  uint64 // offset in the arena << lengthBits | length
}

const lengthBits = 16

// Surplus is how far the key's upper bound is above the floor: the counter of
// Misra and Gries.
func (e *Entry) Surplus() int64 { return e.Weight - e.Debt }

func (e *Entry) bounds() (start, end int) {
	start = int(e.key >> lengthBits)
	return start, start + int(uint16(e.key))
}

// Table maps keys to counters. The zero value is empty and holds no memory.
type Table struct {
	// Floor is the most that a key with no entry can weigh.
	Floor int64

	entries []Entry
	arena   []byte
	// The index is open-addressed in groups of eight, at most half full. A
	// group's tags are the bytes of one word, filled from the low end, so one
	// comparison probes them all and a miss seldom costs a wrong prediction.
	tags   []uint64
	places []uint32 // for each tag, where its entry is
}

const (
	groupSize = 8
	lowBits   = 0x0101010101010101
	highBits  = 0x8080808080808080
)

// tagOf takes bits that choose neither the group nor the slot. The high bit
// marks a tag as used.
func tagOf(hash uint64) uint64 { return uint64(uint8(hash>>40) | 0x80) }

// matches has the high bit set in each byte of group that equals tag, and now
// and then in a used byte above such a one.
func matches(group, tag uint64) uint64 {
	x := group ^ tag*lowBits
	return (x - lowBits) &^ x & highBits
}

// first is the lowest byte of a non-zero word that has a bit set.
func first(word uint64) uint64 { return uint64(bits.TrailingZeros64(word)) / 8 }

// Len is the number of entries.
func (t *Table) Len() int { return len(t.entries) }

// Entries is borrowed until the table next changes.
func (t *Table) Entries() []Entry { return t.entries }

// Key is e's key, borrowed until the table next changes.
func (t *Table) Key(e *Entry) []byte {
	start, end := e.bounds()
	return t.arena[start:end:end]
}

// KeyBytes is the length of all keys together.
func (t *Table) KeyBytes() int { return len(t.arena) }

// Slack is how much more than e.Weight the key may weigh.
func (t *Table) Slack(e *Entry) int64 { return t.Floor - e.Debt }

// Size is the memory held, in bytes.
func (t *Table) Size() int64 {
	return int64(cap(t.entries))*int64(unsafe.Sizeof(Entry{})) + int64(cap(t.arena)) + 8*int64(cap(t.tags)) + 4*int64(cap(t.places))
}

// Find returns the key's entry, or nil.
func (t *Table) Find(key []byte, hash uint64) *Entry {
	if len(t.tags) == 0 {
		return nil
	}
	mask := uint64(len(t.tags) - 1)
	for g := hash & mask; ; g = (g + 1) & mask {
		group := t.tags[g]
		for m := matches(group, tagOf(hash)); m != 0; m &= m - 1 {
			e := &t.entries[t.places[g*groupSize+first(m)]]
			if e.Hash == hash && bytes.Equal(t.Key(e), key) {
				return e
			}
		}
		if ^group&highBits != 0 {
			return nil
		}
	}
}

// Insert adds an entry of no weight for a key that has none, copying the key,
// which has at most sketches.MaxKeyLen bytes.
func (t *Table) Insert(key []byte, hash uint64) *Entry {
	n := len(t.entries)
	if n == t.indexRoom() {
		t.reindex(n + 1)
	}
	t.entries = append(t.entries, Entry{Hash: hash, key: uint64(len(t.arena))<<lengthBits | uint64(len(key))})
	t.arena = append(slices.Grow(t.arena, len(key)+stride), key...)
	t.link(hash, n)
	return &t.entries[n]
}

// Reset empties the table and keeps its memory.
func (t *Table) Reset() {
	// An index sized for the last use is cheap to clear if that was small.
	n := len(t.entries)
	t.Floor, t.entries, t.arena = 0, t.entries[:0], t.arena[:0]
	t.reindex(n)
}

func (t *Table) indexRoom() int { return len(t.places) / 2 }

// reindex builds the index anew, with room for n entries.
func (t *Table) reindex(n int) {
	groups := 1 << bits.Len(uint(max(n-1, 0)/(groupSize/2)))
	if groups > cap(t.tags) {
		t.tags, t.places = make([]uint64, groups), make([]uint32, groups*groupSize)
	} else {
		t.tags, t.places = t.tags[:groups], t.places[:groups*groupSize]
		clear(t.tags)
	}
	for i := range t.entries {
		t.link(t.entries[i].Hash, i)
	}
}

func (t *Table) link(hash uint64, place int) {
	mask := uint64(len(t.tags) - 1)
	g := hash & mask
	for ^t.tags[g]&highBits == 0 {
		g = (g + 1) & mask
	}
	i := first(^t.tags[g] & highBits)
	t.tags[g] |= tagOf(hash) << (i * 8 & 63)
	t.places[g*groupSize+i] = uint32(place)
}
