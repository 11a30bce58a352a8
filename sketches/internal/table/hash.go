package table

import (
	"math/bits"
	"unsafe"

	"github.com/hhcluster/hhcluster/sketches"
)

// Constants of XXH3, as its rule for keys of 9 to 16 bytes combines them.
const (
	secretLow  = 0x1f67b3b7a4a44072 ^ 0x78e5c0cc4ee679cb
	secretHigh = 0x2172ffcc7dd05a82 ^ 0x8e2443f7744608b8
	avalanche  = 0x165667919e3779f9
)

// HashKeys sets dst[i] to sketches.Hash of the key that keys[i] marks in data.
//
// For a short key the call into the library costs more than the arithmetic, so
// a leading run of the lengths of most ids and addresses is hashed here.
func HashKeys(dst []uint64, data []byte, keys []sketches.Span, seed uint64) {
	for i := hashShort(dst, data, keys, seed); i < len(keys); i++ {
		dst[i] = sketches.Hash(data[keys[i].Start:keys[i].End], seed)
	}
}

// hashShort hashes keys up to the first of another length, and says how many.
func hashShort(dst []uint64, data []byte, keys []sketches.Span, seed uint64) int {
	dst = dst[:len(keys)]
	base, flipLow, flipHigh := unsafe.SliceData(data), secretLow+seed, secretHigh-seed
	for i := range keys {
		start, end := uint64(keys[i].Start), uint64(keys[i].End)
		if end-start-9 > 16-9 || end > uint64(len(data)) {
			return i
		}
		low, high := word(base, uint(start))^flipLow, word(base, uint(end-8))^flipHigh
		over, under := bits.Mul64(low, high)
		h := end - start + bits.ReverseBytes64(low) + high + (over ^ under)
		h = (h ^ h>>37) * avalanche
		dst[i] = h ^ h>>32
	}
	return len(keys)
}
