package sketches

import "github.com/zeebo/xxh3"

// Slots is the number of parts that the key space is cut into. A shard owns a
// range of them.
const Slots = 1 << slotBits

const slotBits = 10

// Hash is the one hash of a key that everything else is derived from. It is
// part of the stored format.
func Hash(key []byte, seed uint64) uint64 { return xxh3.HashSeed(key, seed) }

// SlotOf gives the slot of a hash. It uses the top bits, so those are nearly the
// same for all keys of a shard. A hash table must be indexed by the other bits.
func SlotOf(hash uint64) int { return int(hash >> (64 - slotBits)) }

// Range is the slots from Start up to, but not including, End.
type Range struct {
	Start int `json:"start"`
	End   int `json:"end"`
}

// AllSlots is the whole key space.
func AllSlots() Range { return Range{End: Slots} }

// Has reports whether slot is in r.
func (r Range) Has(slot int) bool { return r.Start <= slot && slot < r.End }

// Len is the number of slots in r.
func (r Range) Len() int { return r.End - r.Start }
