package pack

import (
	"errors"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

const maxDepth = 16

var errMalformed = errors.New("malformed msgpack: a length, a type or the nesting is out of range")

// check walks data before msgpack does, which would allocate whatever a
// header claims and recurse without limit.
func check(data []byte) error {
	rest, ok := skip(data, maxDepth)
	if !ok || len(rest) > 0 {
		return errMalformed
	}
	return nil
}

// skip returns what follows the first value in data.
func skip(data []byte, depth int) (rest []byte, ok bool) {
	if len(data) == 0 || depth == 0 {
		return nil, false
	}
	h, ok := headerOf(data[0])
	if data = data[1:]; !ok || len(data) < h.lengthBytes {
		return nil, false
	}
	n := h.length
	for _, b := range data[:h.lengthBytes] {
		n = n<<8 | uint64(b)
	}
	if data = data[h.lengthBytes:]; n > uint64(len(data)) {
		return nil, false
	}
	if h.values == 0 {
		return data[n:], true
	}
	for n *= h.values; n > 0 && ok; n-- {
		data, ok = skip(data, depth-1)
	}
	return data, ok
}

// header is what a value's first byte says. The length is in that byte or in
// the next lengthBytes; it counts bytes, or groups of so many nested values.
type header struct {
	length      uint64
	lengthBytes int
	values      uint64
}

// headerOf refuses extension types, which nothing here writes.
func headerOf(c byte) (header, bool) {
	switch {
	case msgpcode.IsFixedNum(c), c == msgpcode.Nil, c == msgpcode.False, c == msgpcode.True:
		return header{}, true
	case msgpcode.IsFixedMap(c):
		return header{length: uint64(c & msgpcode.FixedMapMask), values: 2}, true
	case msgpcode.IsFixedArray(c):
		return header{length: uint64(c & msgpcode.FixedArrayMask), values: 1}, true
	case msgpcode.IsFixedString(c):
		return header{length: uint64(c & msgpcode.FixedStrMask)}, true
	case msgpcode.Bin8 <= c && c <= msgpcode.Bin32:
		return header{lengthBytes: 1 << (c - msgpcode.Bin8)}, true
	case msgpcode.Float <= c && c <= msgpcode.Double:
		return header{length: 4 << (c - msgpcode.Float)}, true
	case msgpcode.Uint8 <= c && c <= msgpcode.Int64:
		return header{length: 1 << ((c - msgpcode.Uint8) % 4)}, true
	case msgpcode.Str8 <= c && c <= msgpcode.Str32:
		return header{lengthBytes: 1 << (c - msgpcode.Str8)}, true
	case msgpcode.Array16 <= c && c <= msgpcode.Array32:
		return header{lengthBytes: 2 << (c - msgpcode.Array16), values: 1}, true
	case msgpcode.Map16 <= c && c <= msgpcode.Map32:
		return header{lengthBytes: 2 << (c - msgpcode.Map16), values: 2}, true
	}
	return header{}, false
}
