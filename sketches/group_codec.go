package sketches

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
	"slices"
)

// The entries of a Grouped batch are distinct pairs, but most repeat the group or the
// key of an earlier one. So in place of the keys' lengths and bytes, each entry has a
// field for its group and one for its key. A field is twice its length and then its
// bytes, or 1 plus twice the number of entries back to one that has the same.

// maxRepeated is the most bytes that the repeated fields of one batch stand for. It
// bounds the memory that a small message can ask for.
const maxRepeated = 8 << 20

// appendPairs appends the keys of a Grouped batch.
func (b *Batch) appendPairs(out []byte) ([]byte, error) {
	// seen has, by a field's hash, the latest entry with it, plus 1. A collision
	// only costs a repeat that is spelt out.
	mask := uint64(1)<<min(bits.Len(uint(b.Len())), 14) - 1
	seen := make([][2]uint32, mask+1)
	repeated := 0
	for i := range b.Len() {
		pair, ok := b.pair(i)
		if !ok {
			return out, errors.New("a grouped batch has a key with no group")
		}
		for side, field := range pair {
			latest := &seen[Hash(field, 0)&mask][side]
			before := int(*latest) - 1
			if *latest = uint32(i + 1); before >= 0 && len(field) > 2 && repeated+len(field) <= maxRepeated {
				if earlier, _ := b.pair(before); bytes.Equal(earlier[side], field) {
					out, repeated = binary.AppendUvarint(out, 2*uint64(i-before)+1), repeated+len(field)
					continue
				}
			}
			out = append(binary.AppendUvarint(out, 2*uint64(len(field))), field...)
		}
	}
	return out, nil
}

// pair is the group and the key of entry i.
func (b *Batch) pair(i int) (_ [2][]byte, ok bool) {
	group, key, ok := SplitGrouped(b.Key(i))
	return [2][]byte{group, key}, ok
}

// parsePairs fills Keys, which has its length, and Data. Failures go to r.
func (b *Batch) parsePairs(r *varints) {
	b.Data = slices.Grow(b.Data, len(r.rest)+min(len(r.rest), maxRepeated))
	repeated := 0
	for i := range b.Keys {
		var pair [2][]byte
		for side := range pair {
			switch field := r.upTo(2*max(MaxKeyLen, uint64(i)) + 1); {
			case field%2 == 0 && field/2 <= uint64(len(r.rest)):
				pair[side], r.rest = r.rest[:field/2], r.rest[field/2:]
			case field%2 == 1 && field/2 >= 1 && field/2 <= uint64(i):
				earlier, _ := b.pair(i - int(field/2))
				pair[side], repeated = earlier[side], repeated+len(earlier[side])
			default:
				r.failed = true
			}
		}
		start := len(b.Data)
		b.Data = AppendGrouped(b.Data, pair[0], pair[1])
		if r.failed || repeated > maxRepeated || len(b.Data)-start > MaxKeyLen || uint64(len(b.Data)) > math.MaxUint32 {
			*r = varints{failed: true}
			return
		}
		b.Keys[i] = Span{uint32(start), uint32(len(b.Data))}
	}
}
