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
	n, at := 0, 0
	for ; at+8 <= len(text); at += 8 {
		for found := equal(binary.LittleEndian.Uint64(text[at:]), b); found != 0; found &= found - 1 {
			dst[n] = base + uint32(at+bits.TrailingZeros64(found)/8)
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

// Mask has bit i set where text[i] is a or b, for the first 64 bytes of text.
// It is fastest when there are that many.
func Mask(text []byte, a, b byte) uint64 {
	if len(text) >= 64 {
		return maskVector((*[64]byte)(text), a, b)
	}
	return maskWords(text, a, b)
}

func maskWords(text []byte, a, b byte) uint64 {
	var mask uint64
	at, size := 0, min(len(text), 64)
	for ; at+8 <= size; at += 8 {
		word := binary.LittleEndian.Uint64(text[at:])
		// The product gathers the eight high bits in the top byte.
		mask |= (equal(word, a) | equal(word, b)) * 0x0002040810204081 >> 56 << at
	}
	for ; at < size; at++ {
		if text[at] == a || text[at] == b {
			mask |= 1 << at
		}
	}
	return mask
}

// equal has the high bit of each byte of word that is b, and no other bit.
func equal(word uint64, b byte) uint64 {
	x := word ^ ones*uint64(b)
	return ^((x&low7 + low7) | x | low7)
}

// IndexFold is where text first has word, which is not empty, with its ASCII
// letters in either case. It is -1 if there is none.
func IndexFold(text []byte, word string) int {
	last := len(word) - 1
	first, middle, final := word[0], word[last/2], word[last]
	for at := 0; at+last < len(text); at += 64 {
		found := Mask(text[at+last:], final, otherCase(final))
		if found != 0 {
			found &= Mask(text[at:], first, otherCase(first))
		}
		for ; found != 0; found &= found - 1 {
			i := at + bits.TrailingZeros64(found)
			if text[i+last/2]|0x20 == middle|0x20 && hasPrefixFold(text[i:], word) {
				return i
			}
		}
	}
	return -1
}

func hasPrefixFold(text []byte, word string) bool {
	for i := range len(word) {
		if text[i] != word[i] && text[i] != otherCase(word[i]) {
			return false
		}
	}
	return true
}

func otherCase(b byte) byte {
	if (b|0x20)-'a' < 26 {
		return b ^ 0x20
	}
	return b
}
