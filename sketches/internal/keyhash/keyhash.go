// Package keyhash hashes many keys at a time, each as sketches.Hash would.
package keyhash

import (
	"encoding/binary"
	"math/bits"
	"unsafe"

	"github.com/zeebo/xxh3"
)

// Constants of XXH3, as its rule for keys of 9 to 16 bytes combines them.
const (
	secretLow  = 0x1f67b3b7a4a44072 ^ 0x78e5c0cc4ee679cb
	secretHigh = 0x2172ffcc7dd05a82 ^ 0x8e2443f7744608b8
	avalanche  = 0x165667919e3779f9
)

// span is what sketches.Span is made of. That package imports this one.
type span = struct{ Start, End uint32 }

// All sets dst[i] to the hash of the key that keys[i] marks in data.
//
// For a short key the call into the library costs more than the arithmetic, so
// a leading run of the lengths of most ids and addresses is hashed here.
func All[S ~span](dst []uint64, data []byte, keys []S, seed uint64) {
	for i := short(dst, data, keys, seed); i < len(keys); i++ {
		k := span(keys[i])
		dst[i] = xxh3.HashSeed(data[k.Start:k.End], seed)
	}
}

// short hashes keys up to the first of another length, and says how many.
func short[S ~span](dst []uint64, data []byte, keys []S, seed uint64) int {
	dst = dst[:len(keys)]
	base, flipLow, flipHigh := unsafe.SliceData(data), secretLow+seed, secretHigh-seed
	for i := range keys {
		start, end := uint64(span(keys[i]).Start), uint64(span(keys[i]).End)
		if end-start-9 > 16-9 || end > uint64(len(data)) {
			return i
		}
		low, high := word(base, start)^flipLow, word(base, end-8)^flipHigh
		over, under := bits.Mul64(low, high)
		h := end - start + bits.ReverseBytes64(low) + high + (over ^ under)
		h = (h ^ h>>37) * avalanche
		dst[i] = h ^ h>>32
	}
	return len(keys)
}

// word is the eight bytes from base[at] on, which the caller has checked.
func word(base *byte, at uint64) uint64 {
	return binary.LittleEndian.Uint64((*[8]byte)(unsafe.Add(unsafe.Pointer(base), at))[:])
}
