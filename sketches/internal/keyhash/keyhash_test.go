package keyhash_test

import (
	"math/rand/v2"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/keyhash"
)

func TestAllIsHash(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	data := make([]byte, 400)
	for i := range data {
		data[i] = byte(r.Uint32())
	}
	for _, seed := range []uint64{0, 1, 1<<64 - 1, r.Uint64()} {
		keys := make([]sketches.Span, 5000)
		for i := range keys {
			start, length := r.Uint32N(100), r.Uint32N(300)
			if i < 4000 {
				length = 9 + r.Uint32N(8)
			}
			keys[i] = sketches.Span{Start: start, End: start + length}
		}
		// The run of short keys ends at a length just outside theirs.
		keys[4000].End = keys[4000].Start + []uint32{8, 17}[seed%2]
		got := make([]uint64, len(keys))
		keyhash.All(got, data, keys, seed)
		for i, k := range keys {
			if want := sketches.Hash(data[k.Start:k.End], seed); got[i] != want {
				t.Fatalf("seed %d, %d bytes: got %#x, want %#x", seed, k.End-k.Start, got[i], want)
			}
		}
	}
}
