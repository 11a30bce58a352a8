package table

import (
	"encoding/binary"
	"unsafe"
)

// The loops that run for every event check a key's place once and then reach
// memory through these, sparing a bounds check on each access. They rely on
// three things: a masked hash names a group, a used tag's place names an entry,
// and stride bytes follow every key that is read or written in whole words.

// item is &s[i] for the slice that starts at base.
func item[T Entry | uint64 | uint32](base *T, i uint) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(base), uintptr(i)*unsafe.Sizeof(*base)))
}

// word is the eight bytes from base[at] on.
func word(base *byte, at uint) uint64 {
	return binary.LittleEndian.Uint64((*[8]byte)(unsafe.Add(unsafe.Pointer(base), at))[:])
}

// chunk is the stride bytes from base[at] on.
func chunk(base *byte, at uint) *[stride]byte {
	return (*[stride]byte)(unsafe.Add(unsafe.Pointer(base), at))
}
