package grid

import "unsafe"

const cacheLine = 64

// Warm reads through s ahead of that many scattered accesses, if they would
// reach a good part of it. A node's tables together outgrow the cache, and
// memory delivers lines in order several times as fast as at random. Inlining
// would let the compiler drop the reads.
//
//go:noinline
func Warm[T int64 | uint32](s []T, accesses int) (sum T) {
	step := cacheLine / int(unsafe.Sizeof(sum))
	if 4*accesses*step < len(s) {
		return 0
	}
	for i := 0; i < len(s); i += step {
		sum += s[i]
	}
	return sum
}
