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
	index   Index
}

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
	return int64(cap(t.entries))*int64(unsafe.Sizeof(Entry{})) + int64(cap(t.arena)) + t.index.Size()
}

// Find returns the key's entry, or nil.
func (t *Table) Find(key []byte, hash uint64) *Entry {
	for place := range t.index.Places(hash) {
		if e := &t.entries[place]; e.Hash == hash && bytes.Equal(t.Key(e), key) {
			return e
		}
	}
	return nil
}

// Insert adds an entry of no weight for a key that has none, copying the key,
// which has at most sketches.MaxKeyLen bytes.
func (t *Table) Insert(key []byte, hash uint64) *Entry {
	n := len(t.entries)
	if n == t.index.Room() {
		t.reindex(n + 1)
	}
	t.entries = append(t.entries, Entry{Hash: hash, key: uint64(len(t.arena))<<lengthBits | uint64(len(key))})
	t.arena = append(slices.Grow(t.arena, len(key)+stride), key...)
	t.index.Link(hash, n)
	return &t.entries[n]
}

// Reset empties the table and keeps its memory.
func (t *Table) Reset() {
	// An index sized for the last use is cheap to clear if that was small.
	n := len(t.entries)
	t.Floor, t.entries, t.arena = 0, t.entries[:0], t.arena[:0]
	t.reindex(n)
}

// reindex builds the index anew, with room for n entries.
func (t *Table) reindex(n int) {
	t.index.Reset(n)
	for i := range t.entries {
		t.index.Link(t.entries[i].Hash, i)
	}
}

// Reserve makes room for that many more entries and bytes of keys. A table that
// is to grow large leaves less garbage this way than by its usual small steps.
func (t *Table) Reserve(entries, keyBytes int) {
	t.entries, t.arena = roomFor(t.entries, entries), roomFor(t.arena, keyBytes+stride)
}

func roomFor[T Entry | byte](s []T, more int) []T {
	if len(s)+more <= cap(s) {
		return s
	}
	return slices.Grow(s, max(more, len(s)/2))
}
