package iceberg

import (
	"bytes"
	"math/bits"
)

// tallyCost is about what a tally takes for a key, besides its bytes.
const tallyCost = 40

// tally counts the keys of one part. Unlike a batch's builder it says how full
// it is, and can thin its counts.
type tally struct {
	entries []tallied
	keys    []byte
	// index is open-addressed and at most half full. It holds an entry's place plus 1.
	index []uint32
}

type tallied struct {
	count int64
	hash  uint32
	end   uint32 // of its key, which starts where the one before ends
}

func (t *tally) size() int { return tallyCost*len(t.entries) + len(t.keys) }

func (t *tally) key(i int) []byte {
	if i == 0 {
		return t.keys[:t.entries[0].end]
	}
	return t.keys[t.entries[i-1].end:t.entries[i].end]
}

func (t *tally) add(key []byte, hash uint32, count int64) {
	if 2*len(t.entries) >= len(t.index) {
		t.reindex(len(t.entries))
	}
	mask := uint32(len(t.index) - 1)
	at := hash & mask
	for ; t.index[at] != 0; at = (at + 1) & mask {
		if i := int(t.index[at] - 1); t.entries[i].hash == hash && bytes.Equal(t.key(i), key) {
			t.entries[i].count += count
			return
		}
	}
	t.keys = append(t.keys, key...)
	t.entries = append(t.entries, tallied{count, hash, uint32(len(t.keys))})
	t.index[at] = uint32(len(t.entries))
}

// reindex builds the index anew, with room for more than n entries.
func (t *tally) reindex(n int) {
	if size := 2 << bits.Len(uint(n)); size > cap(t.index) {
		t.index = make([]uint32, size)
	} else {
		t.index = t.index[:size]
		clear(t.index)
	}
	mask := uint32(len(t.index) - 1)
	for i, e := range t.entries {
		at := e.hash & mask
		for t.index[at] != 0 {
			at = (at + 1) & mask
		}
		t.index[at] = uint32(i + 1)
	}
}

// reset empties t, and expects about as many keys again.
func (t *tally) reset() {
	n := len(t.entries)
	t.entries, t.keys = t.entries[:0], t.keys[:0]
	t.reindex(n)
}

// thin replaces each count, and drops the keys that are left with none.
func (t *tally) thin(replace func(int64) int64) {
	entries, keys, start := t.entries[:0], t.keys[:0], uint32(0)
	for _, e := range t.entries {
		if count := replace(e.count); count > 0 {
			keys = append(keys, t.keys[start:e.end]...)
			entries = append(entries, tallied{count, e.hash, uint32(len(keys))})
		}
		start = e.end
	}
	t.entries, t.keys = entries, keys
	t.reindex(len(entries))
}
