package table

import (
	"encoding/binary"

	"github.com/hhcluster/hhcluster/sketches"
)

// shortKey is the longest key that is compared and copied as two words.
const shortKey = 16

// Add adds events from, from+1, ... of e, one for each hash. It stops before a
// new key that would take the table past limit entries, and returns how many
// it added. The caller sees to it that no sum wraps.
func (t *Table) Add(e *sketches.Events, from int, hashes []uint64, limit int) int {
	keys := e.Keys[from : from+len(hashes)]
	var weights []int64
	if len(e.Weights) > 0 {
		weights = e.Weights[from:]
	}
	for i := 0; ; i++ {
		if i = t.addCommon(e.Data, keys, hashes, weights, i, limit); i == len(hashes) {
			return i
		}
		key := e.Key(from + i)
		entry := t.Find(key, hashes[i])
		if entry == nil {
			if len(t.entries) >= limit {
				return i
			}
			entry = t.Insert(key, hashes[i])
		}
		entry.Weight += e.Weight(from + i)
	}
}

// addCommon is Find and Insert for nearly every event: those settled by the
// first match in the first group, with nothing to grow. It starts at event i
// and returns the first that it left alone.
func (t *Table) addCommon(data []byte, keys []sketches.Span, hashes []uint64, weights []int64, i, limit int) int {
	if len(t.tags) == 0 {
		return i
	}
	room := min(limit, t.indexRoom(), cap(t.entries))
	keys = keys[:len(hashes)]
	for ; uint(i) < uint(len(hashes)); i++ {
		hash := hashes[i]
		start, length := int(keys[i].Start), int(keys[i].End-keys[i].Start)
		if start+shortKey > len(data) {
			break
		}
		weight := int64(1)
		if i < len(weights) {
			weight = weights[i]
		}
		g := hash & uint64(len(t.tags)-1)
		group := t.tags[g]

		if m := matches(group, tagOf(hash)); m != 0 {
			e := &t.entries[t.places[g*groupSize+first(m)]]
			at := int(e.key >> lengthBits)
			if e.Hash == hash && int(uint16(e.key)) == length {
				if length <= shortKey {
					if !equalShort(t.arena[at:at+shortKey], data[start:start+shortKey], uint(length)) {
						break
					}
				} else if string(t.arena[at:at+length]) != string(data[start:start+length]) {
					break
				}
				e.Weight += weight
				continue
			}
			if m&(m-1) != 0 || e.Hash == hash {
				break
			}
		}

		free, n, at := ^group&highBits, len(t.entries), len(t.arena)
		if free == 0 || n >= room || at+length+shortKey > cap(t.arena) {
			break
		}
		place := first(free)
		t.tags[g] = group | tagOf(hash)<<(place*8&63)
		t.places[g*groupSize+place] = uint32(n)
		t.entries = t.entries[:n+1]
		t.entries[n] = Entry{Hash: hash, Weight: weight, key: uint64(at)<<lengthBits | uint64(length)}
		t.arena = t.arena[:at+length]
		if length <= shortKey {
			words := [shortKey]byte(data[start : start+shortKey])
			*(*[shortKey]byte)(t.arena[at : at+shortKey]) = words
		} else {
			copy(t.arena[at:], data[start:start+length])
		}
	}
	return i
}

// equalShort compares the first n of two slices' shortKey bytes. The arena
// always has that many to spare after its last key.
func equalShort(a, b []byte, n uint) bool {
	low := binary.LittleEndian.Uint64(a) ^ binary.LittleEndian.Uint64(b)
	high := binary.LittleEndian.Uint64(a[8:]) ^ binary.LittleEndian.Uint64(b[8:])
	beyond := 8 * (shortKey - n) // bits; shifting by 64 or more leaves nothing
	return high<<beyond|low<<(max(beyond, 64)-64) == 0
}
