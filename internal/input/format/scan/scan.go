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

// IndexCell is where text first has word, with its ASCII letters in either case,
// before a byte that may end a cell. It is -1 if there is none. word is not empty.
func IndexCell(text []byte, word string, delimiter byte) int {
	return indexCell(text, word, delimiter, hasVector())
}

func indexCell(text []byte, word string, delimiter byte, vector bool) int {
	last := len(word) - 1
	first, final := word[0]|0x20, word[last]|0x20
	for at := 0; at+len(word) < len(text); at++ {
		if vector && at+len(word)+32 < len(text) {
			at += skipVector(text[at:], last, first, final, delimiter)
		} else {
			at += skipWords(text[at:], last, first, final)
		}
		if text[at]|0x20 == first && endsCell(text[at+len(word)], delimiter) && hasPrefixFold(text[at:], word) {
			return at
		}
	}
	return -1
}

// skipWords is how many bytes of text surely begin no word whose bytes 0 and last are
// first and final, but for bit 5. It leaves at least last+2 bytes.
func skipWords(text []byte, last int, first, final byte) (at int) {
	for ; at+last+10 <= len(text); at += 8 {
		starts, ends := binary.LittleEndian.Uint64(text[at:]), binary.LittleEndian.Uint64(text[at+last:])
		if found := equal(starts|ones*0x20, first) & equal(ends|ones*0x20, final); found != 0 {
			return at + bits.TrailingZeros64(found)/8
		}
	}
	return at
}

// endsCell holds for the usual delimiters too, and for blanks, quotes and line ends.
func endsCell(b, delimiter byte) bool {
	return int8(b) <= ',' || b == ';' || b == '|' || b == delimiter
}

func hasPrefixFold(text []byte, word string) bool {
	for i := range len(word) {
		if lower := word[i] | 0x20; text[i] != word[i] && (lower-'a' >= 26 || text[i]|0x20 != lower) {
			return false
		}
	}
	return true
}
