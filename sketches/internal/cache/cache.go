// Package cache brings memory into the CPU's cache before it is needed.
package cache

import "unsafe"

const line = 64

// Warm reads through s ahead of that many scattered accesses, if they would
// reach a good part of it. A node's tables together outgrow the cache, and
// memory delivers lines in order several times as fast as at random.
func Warm[T any](s []T, accesses int) {
	var item T
	if size := len(s) * int(unsafe.Sizeof(item)); size <= 4*accesses*line {
		touch(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), size))
	}
}

// Inlining would let the compiler drop the reads.
//
//go:noinline
func touch(memory []byte) (sum byte) {
	for i := 0; i < len(memory); i += line {
		sum += memory[i]
	}
	return sum
}
