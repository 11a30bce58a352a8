package table

import (
	"math/bits"
	"unsafe"

	"github.com/hhcluster/hhcluster/sketches"
)

const (
	// blockLen is how many events are probed together: one for each bit of a word.
	blockLen = 64
	// stride is how many bytes of a key are copied at once. The
	// arena always has that many to spare after its last key.
	stride = 16
)

// block is up to blockLen events. A set of them is a word with a bit for each.
// Fixed arrays need no bounds checks.
type block struct {
	data *byte
	// safe is the last place in data where a key may end, for its last stride
	// to be read whole.
	safe    int64
	keys    *[blockLen]sketches.Span
	hashes  *[blockLen]uint64
	weights *[blockLen]int64
	// tagged is, for an event whose tag is in its group, where in the index.
	tagged [blockLen]uint32
}

// key locates the key of event i, if it can be read in whole strides.
func (b *block) key(i int) (start, length uint, ok bool) {
	k := &b.keys[i]
	return uint(k.Start), uint(k.End - k.Start), int64(k.Start)+int64(k.End-k.Start) <= b.safe
}

// Add adds events from, from+1, ... of e, one for each hash. The caller sees to
// it that no sum wraps.
//
// Whether a key is new cannot be predicted, and a wrong prediction costs more
// than a probe. So each block is sorted, without branching, into keys that are
// probably held and the rest, and each kind gets a loop of its own. What these
// leave takes the plain way. New keys still enter in their order of arrival.
func (t *Table) Add(e *sketches.Events, from int, hashes []uint64) {
	t.add(e, from, hashes, hasVector())
}

func (t *Table) add(e *sketches.Events, from int, hashes []uint64, vector bool) {
	if len(hashes) >= blockLen {
		var ones [blockLen]int64
		for i := range ones {
			ones[i] = 1
		}
		b := block{data: unsafe.SliceData(e.Data), safe: int64(len(e.Data)) - stride, weights: &ones}
		if len(t.index.tags) == 0 {
			t.reindex(blockLen)
		}
		for ; len(hashes) >= blockLen; from, hashes = from+blockLen, hashes[blockLen:] {
			b.keys, b.hashes = (*[blockLen]sketches.Span)(e.Keys[from:]), (*[blockLen]uint64)(hashes)
			if len(e.Weights) > 0 {
				b.weights = (*[blockLen]int64)(e.Weights[from:])
			}
			rest := t.addNew(&b, ^t.addFound(&b, vector))
			for ; rest != 0; rest = t.addNew(&b, rest&(rest-1)) {
				i := bits.TrailingZeros64(rest)
				t.credit(e.Key(from+i), hashes[i], b.weights[i], 0)
			}
		}
	}
	for i, hash := range hashes {
		t.credit(e.Key(from+i), hash, e.Weight(from+i), 0)
	}
}

// addFound adds the events whose key the first tag that matches leads to, and
// returns them.
func (t *Table) addFound(b *block, vector bool) (added uint64) {
	if !vector {
		return t.addHeld(b, t.probe(b))
	}
	found := probeVector(b, t.index.tags)
	added = addHeldVector(b, found, unsafe.SliceData(t.entries), unsafe.SliceData(t.index.places), unsafe.SliceData(t.arena))
	return added | t.addHeld(b, found&^added)
}

// probe returns the events whose tag is in their first group.
func (t *Table) probe(b *block) (found uint64) {
	tags, mask, hashes := &t.index.tags[0], uint64(len(t.index.tags)-1), b.hashes
	for i := blockLen - 1; i >= 0; i-- {
		g := hashes[i] & mask
		m := matches(*item(tags, uint(g)), tagOf(hashes[i]))
		b.tagged[i] = uint32(g*groupSize + first(m))
		_, some := bits.Add64(m, ^uint64(0), 0)
		found, _ = bits.Add64(found, found, some)
	}
	return found
}

// addHeld adds those of the events whose tag leads to their key, and returns them.
func (t *Table) addHeld(b *block, events uint64) (added uint64) {
	entries, places, arena := unsafe.SliceData(t.entries), unsafe.SliceData(t.index.places), unsafe.SliceData(t.arena)
	added = events
	for ; events != 0; events &= events - 1 {
		i := bits.TrailingZeros64(events) & (blockLen - 1)
		e := item(entries, uint(*item(places, uint(b.tagged[i]))))
		start, length, ok := b.key(i)
		if ok && uint(uint16(e.key)) == length {
			at := uint(e.key >> lengthBits)
			var differ uint64
			if length >= 8 {
				// The last word may overlap the one before.
				differ = (word(arena, at+length-8) ^ word(b.data, start+length-8)) | (word(arena, at) ^ word(b.data, start))
				for done := uint(8); done+8 < length; done += 8 {
					differ |= word(arena, at+done) ^ word(b.data, start+done)
				}
			} else {
				differ = (word(arena, at) ^ word(b.data, start)) & (1<<(8*length&63) - 1)
			}
			if differ == 0 {
				e.Weight += b.weights[i]
				continue
			}
		}
		added &^= events & -events
	}
	return added
}

// addNew inserts events in order while each is plainly new and there is room,
// and returns the rest.
func (t *Table) addNew(b *block, events uint64) (rest uint64) {
	room := min(cap(t.entries), t.index.Room())
	for ; events != 0 && len(t.entries) < room; events &= events - 1 {
		i := bits.TrailingZeros64(events) & (blockLen - 1)
		hash := b.hashes[i]
		g := uint(hash) & uint(len(t.index.tags)-1)
		group := item(unsafe.SliceData(t.index.tags), g)
		free := ^*group & highBits
		if free == 0 || matches(*group, tagOf(hash)) != 0 {
			break
		}
		start, length, ok := b.key(i)
		used, n := uint(len(t.arena)), uint(len(t.entries))
		if !ok || used+length+stride > uint(cap(t.arena)) {
			break
		}
		place := uint(bits.TrailingZeros64(free)) / 8
		*group |= (free & -free) >> 7 * tagOf(hash)
		*item(unsafe.SliceData(t.index.places), g*groupSize+place) = uint32(n)
		t.entries, t.arena = t.entries[:n+1], t.arena[:used+length]
		*item(unsafe.SliceData(t.entries), n) = Entry{Hash: hash, Weight: b.weights[i], key: uint64(used)<<lengthBits | uint64(length)}
		arena := unsafe.SliceData(t.arena)
		*chunk(arena, used) = *chunk(b.data, start)
		for done := uint(stride); done < length; done += stride {
			*chunk(arena, used+done) = *chunk(b.data, start+done)
		}
	}
	return events
}
