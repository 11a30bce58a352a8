// Package hashring maps keys to slots, slots to shards, and shards to nodes.
package hashring

import (
	"sort"

	"github.com/hhcluster/hhcluster/sketches"
)

// Even cuts the slots into n ranges whose lengths differ by at most one.
// n is from 1 to sketches.Slots.
func Even(n int) []sketches.Range {
	ranges := make([]sketches.Range, n)
	for i := range ranges {
		ranges[i] = sketches.Range{Start: i * sketches.Slots / n, End: (i + 1) * sketches.Slots / n}
	}
	return ranges
}

// Owner returns the index of the range that holds a key of a stream with that
// seed. The ranges are sorted and cover every slot.
func Owner(ranges []sketches.Range, key []byte, seed uint64) int {
	slot := sketches.SlotOf(sketches.Hash(key, seed))
	return sort.Search(len(ranges), func(i int) bool { return slot < ranges[i].End })
}
