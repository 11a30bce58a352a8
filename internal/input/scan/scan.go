// Package scan finds bytes in text many at a time. Where matches are a few
// bytes apart, as line ends and blanks are, a call of bytes.IndexByte for each
// costs more than the search itself.
package scan

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

const (
	ones = 0x0101010101010101
	low7 = 0x7f7f7f7f7f7f7f7f
	high = 0x8080808080808080

	// window is how much text is searched between checks for room.
	window = 8 << 10
	// spill is how many entries findVector may write beyond its matches.
	spill = 8
)

// AppendAll appends the position of every b in text, which is under 4 GiB.
func AppendAll(dst []uint32, text []byte, b byte) []uint32 {
	return appendAll(dst, text, b, hasVector())
}

func appendAll(dst []uint32, text []byte, b byte, vector bool) []uint32 {
	for at := 0; at < len(text); {
		part := text[at:min(at+window, len(text))]
		dst = slices.Grow(dst, len(part)+spill)
		room := dst[len(dst):cap(dst)]
		var n int
		if vector && len(part) >= 64 {
			part = part[:len(part)&^63]
			n = findVector(room, part, uint32(at), b)
		} else {
			n = findWords(room, part, uint32(at), b)
		}
		dst, at = dst[:len(dst)+n], at+len(part)
	}
	return dst
}

// findWords writes base plus the position of every b, and returns their number.
func findWords(dst []uint32, text []byte, base uint32, b byte) int {
	n, at, pattern := 0, 0, ones*uint64(b)
	for ; at+8 <= len(text); at += 8 {
		x := binary.LittleEndian.Uint64(text[at:]) ^ pattern
		for zeros := ^((x&low7 + low7) | x | low7); zeros != 0; zeros &= zeros - 1 {
			dst[n] = base + uint32(at+bits.TrailingZeros64(zeros)/8)
			n++
		}
	}
	for ; at < len(text); at++ {
		if text[at] == b {
			dst[n] = base + uint32(at)
			n++
		}
	}
	return n
}

// Either is the position of the first a or b in text[from:to], or else to. It
// is fastest when text goes on beyond to.
func Either(text []byte, from, to int, a, b byte) int {
	as, bs := ones*uint64(a), ones*uint64(b)
	for ; from < to && from+8 <= len(text); from += 8 {
		word := binary.LittleEndian.Uint64(text[from : from+8])
		x, y := word^as, word^bs
		// A borrow can mark bytes wrongly, but only after a true match.
		if zeros := ((x-ones)&^x | (y-ones)&^y) & high; zeros != 0 {
			return min(from+bits.TrailingZeros64(zeros)/8, to)
		}
	}
	for from < to && text[from] != a && text[from] != b {
		from++
	}
	return min(from, to)
}
