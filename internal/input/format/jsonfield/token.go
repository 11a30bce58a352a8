package jsonfield

import (
	"encoding/binary"
	"math/bits"
)

func isSpace(b byte) bool { return b <= ' ' && (b == ' ' || b == '\n' || b == '\t' || b == '\r') }

func skipSpace(text []byte, at int) int {
	for at < len(text) && isSpace(text[at]) {
		at++
	}
	return at
}

// nameAt reads a member's name and colon, and returns where its value starts.
func nameAt(text []byte, at int) (name Value, next int) {
	if at == len(text) || text[at] != '"' {
		return name, -1
	}
	if name, at = stringAt(text, at+1); at < 0 {
		return name, -1
	}
	if at = skipSpace(text, at+1); at == len(text) || text[at] != ':' {
		return name, -1
	}
	return name, skipSpace(text, at+1)
}

// plainRun passes the bytes that stand for themselves in a string, or all but
// the last seven of text.
func plainRun(text []byte, at int) int {
	const ones = 0x0101010101010101
	for ; at+8 <= len(text); at += 8 {
		w := binary.LittleEndian.Uint64(text[at:])
		// The first term borrows at a quote or a control, the second at a backslash.
		if stop := (((w ^ 2*ones) - 0x21*ones) | ((w ^ '\\'*ones) - ones)) &^ w & (0x80 * ones); stop != 0 {
			return at + bits.TrailingZeros64(stop)/8
		}
	}
	return at
}

// stringAt reads a string from after its first quote, and returns where its
// second one is, or -1.
func stringAt(text []byte, start int) (Value, int) {
	kind := String
	for at := plainRun(text, start); at < len(text); at = plainRun(text, at) {
		switch b := text[at]; {
		case b == '"':
			return Value{uint32(start), uint32(at), kind}, at
		case b < ' ':
			return Value{}, -1
		case b == '\\':
			_, size := escape(text[at:])
			if size == 0 {
				return Value{}, -1
			}
			kind, at = Escaped, at+size
		default:
			at++
		}
	}
	return Value{}, -1
}

// escape reads the escape that text begins with. Its size is 0 if it is none.
func escape(text []byte) (unit rune, size int) {
	if len(text) < 2 || text[0] != '\\' {
		return 0, 0
	}
	const written, meant = `"\/bfnrt`, "\"\\/\b\f\n\r\t"
	for i := range len(written) {
		if text[1] == written[i] {
			return rune(meant[i]), 2
		}
	}
	if text[1] != 'u' || len(text) < 6 {
		return 0, 0
	}
	for _, b := range text[2:6] {
		switch {
		case b-'0' <= 9:
			unit = unit<<4 | rune(b-'0')
		case (b|0x20)-'a' < 6:
			unit = unit<<4 | rune((b|0x20)-'a'+10)
		default:
			return 0, 0
		}
	}
	return unit, 6
}

// scalarAt reads a number, true, false or null, and returns its end, or -1. It
// also takes what Python writes for the numbers that JSON lacks.
func scalarAt(text []byte, start int) (Value, int) {
	end := numberEnd(text, start)
	if end < 0 {
		for _, word := range [...]string{"null", "true", "false", "NaN", "Infinity", "-Infinity"} {
			if len(text)-start >= len(word) && string(text[start:start+len(word)]) == word {
				end = start + len(word)
			}
		}
	}
	return Value{uint32(start), uint32(end), Scalar}, end
}

func numberEnd(text []byte, at int) int {
	if at < len(text) && text[at] == '-' {
		at++
	}
	if at < len(text) && text[at] == '0' {
		at++
	} else if at = digitsEnd(text, at); at < 0 {
		return -1
	}
	if at < len(text) && text[at] == '.' {
		if at = digitsEnd(text, at+1); at < 0 {
			return -1
		}
	}
	if at < len(text) && text[at]|0x20 == 'e' {
		if at++; at < len(text) && (text[at] == '+' || text[at] == '-') {
			at++
		}
		return digitsEnd(text, at)
	}
	return at
}

// digitsEnd passes one digit or more, or returns -1.
func digitsEnd(text []byte, start int) int {
	at := start
	for at < len(text) && text[at]-'0' <= 9 {
		at++
	}
	if at == start {
		return -1
	}
	return at
}
