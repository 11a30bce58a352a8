package table

import (
	"iter"
	"math/bits"

	"github.com/hhcluster/hhcluster/sketches/internal/cache"
)

// Index leads from hashes to places in a list of entries. It is open-addressed
// in groups of eight, and at most half full. A group's tags are the bytes of one
// word, filled from the low end, so one comparison probes them all and a miss
// seldom costs a wrong prediction. The zero value has no room.
type Index struct {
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

// Room is how many places the index can hold.
func (x *Index) Room() int { return len(x.places) / 2 }

// Size is the memory held, in bytes.
func (x *Index) Size() int64 { return 8*int64(cap(x.tags)) + 4*int64(cap(x.places)) }

// Warm readies the cache for that many searches.
func (x *Index) Warm(searches int) {
	cache.Warm(x.tags, searches)
	cache.Warm(x.places, searches)
}

// Reset empties the index and gives it room for at least n places.
func (x *Index) Reset(n int) {
	groups := 1 << bits.Len(uint(max(n-1, 0)/(groupSize/2)))
	if groups > cap(x.tags) {
		x.tags, x.places = make([]uint64, groups), make([]uint32, groups*groupSize)
		return
	}
	x.tags, x.places = x.tags[:groups], x.places[:groups*groupSize]
	clear(x.tags)
}

// Link adds a place, for which there must be room.
func (x *Index) Link(hash uint64, place int) {
	mask := uint64(len(x.tags) - 1)
	g := hash & mask
	for ^x.tags[g]&highBits == 0 {
		g = (g + 1) & mask
	}
	i := first(^x.tags[g] & highBits)
	x.tags[g] |= tagOf(hash) << (i * 8 & 63)
	x.places[g*groupSize+i] = uint32(place)
}

// Places yields every place that was linked with hash, and now and then another.
func (x *Index) Places(hash uint64) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		mask := uint64(len(x.tags) - 1)
		for g := hash & mask; g < uint64(len(x.tags)); g = (g + 1) & mask {
			group := x.tags[g]
			for m := matches(group, tagOf(hash)); m != 0; m &= m - 1 {
				if !yield(x.places[g*groupSize+first(m)]) {
					return
				}
			}
			if ^group&highBits != 0 {
				return
			}
		}
	}
}

// Sift returns a word in which bit i is set if hashes[i] may have been linked.
// It takes at most 64 hashes. It does not branch on each, because the CPU could
// not predict that branch.
func (x *Index) Sift(hashes []uint64) (maybe uint64) {
	if len(x.tags) == 0 {
		return 0
	}
	tags, mask := &x.tags[0], uint64(len(x.tags)-1)
	for i := len(hashes) - 1; i >= 0; i-- {
		group := *item(tags, uint(hashes[i]&mask))
		// The top bit means a full group, which may have spilled into the next.
		_, some := bits.Add64(matches(group, tagOf(hashes[i]))|group>>63, ^uint64(0), 0)
		maybe, _ = bits.Add64(maybe, maybe, some)
	}
	return maybe
}
