package table_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// Hashes that agree in their low bits fill a group and spill into the next.
func TestIndexMissesNothing(t *testing.T) {
	for _, shift := range []int{0, 3, 20} {
		r := rand.New(rand.NewPCG(3, 0))
		hashes := make([]uint64, 64)
		for i := range hashes {
			hashes[i] = r.Uint64() << shift
		}
		var index table.Index
		if index.Sift(hashes) != 0 || slices.Collect(index.Places(hashes[0])) != nil {
			t.Fatal("the zero index finds something")
		}
		if index.Reset(len(hashes)); index.Sift(hashes) != 0 {
			t.Fatal("an empty index finds something")
		}
		for place, hash := range hashes {
			index.Link(hash, place)
		}
		for place, hash := range hashes {
			if !slices.Contains(slices.Collect(index.Places(hash)), uint32(place)) || index.Sift(hashes[:place+1])>>place != 1 {
				t.Fatalf("shift %d: place %d is missed", shift, place)
			}
		}
	}
}
