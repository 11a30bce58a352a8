// Package intkey reads and writes the keys of a stream with --keys int. They
// are stored as text, in one spelling each, so that all that handles keys
// handles these too.
package intkey

import (
	"bytes"
	"errors"
	"math"
	"net/netip"
	"strconv"
)

var errNoInteger = errors.New("is neither a 64-bit integer nor an IPv4 address")

// Key is a number from -2^63 to 2^64-1, or an IPv4 address. An address is not
// the same key as the number with its bits, so each prints as it came.
type Key struct {
	// Value is the number's magnitude, or the address's 32 bits.
	Value             uint64
	Negative, Address bool
}

// Valid reports whether k is the Key of some text.
func (k Key) Valid() bool {
	if k.Address {
		return !k.Negative && k.Value <= math.MaxUint32
	}
	return !k.Negative || k.Value-1 <= math.MaxInt64
}

// Append appends k's stored form to dst.
func (k Key) Append(dst []byte) []byte {
	switch v := k.Value; {
	case k.Address:
		return netip.AddrFrom4([4]byte{byte(v >> 24), byte(v >> 16), byte(v >> 8), byte(v)}).AppendTo(dst)
	case k.Negative:
		dst = append(dst, '-')
	}
	return strconv.AppendUint(dst, k.Value, 10)
}

// Parse reads a key in its stored form, and in no other.
func Parse(text []byte) (k Key, ok bool) {
	k, stored, ok := parse(text)
	return k, ok && stored
}

// Rewrite reads any spelling of a key, and appends its stored form to dst.
func Rewrite(dst, text []byte) ([]byte, Key, error) {
	k, stored, ok := parse(text)
	if ok && stored {
		return append(dst, text...), k, nil
	}
	text = bytes.Trim(text, " \t")
	if len(text) > 1 && text[0] == '+' && text[1] != '-' {
		text = text[1:]
	}
	if k, _, ok = parse(text); !ok {
		return dst, k, errNoInteger
	}
	return k.Append(dst), k, nil
}

// Address reads an IPv4 address, whose numbers may be padded with zeros.
func Address(text []byte) (bits uint32, ok bool) {
	k, _, ok := parse(text)
	return uint32(k.Value), ok && k.Address
}

func parse(text []byte) (k Key, stored, ok bool) {
	minus := len(text) > 0 && text[0] == '-'
	if minus {
		text = text[1:]
	}
	value, n, padded := number(text)
	if n == len(text) {
		k = Key{Value: value, Negative: minus && value > 0}
		return k, !padded && k.Negative == minus, n > 0 && k.Valid()
	}
	k, stored = Key{Address: true}, true
	for dots := 0; n > 0 && value <= math.MaxUint8 && !minus; dots++ {
		k.Value, stored = k.Value<<8|value, stored && !padded
		if text = text[n:]; dots == 3 || len(text) == 0 || text[0] != '.' {
			return k, stored, dots == 3 && len(text) == 0
		}
		text = text[1:]
		value, n, padded = number(text)
	}
	return k, false, false
}

// number reads the n digits that text begins with, or none if they overflow.
func number(text []byte) (value uint64, n int, padded bool) {
	for ; n < len(text); n++ {
		digit := uint64(text[n] - '0')
		if digit > 9 {
			break
		}
		if n >= 19 && value > (math.MaxUint64-digit)/10 {
			return 0, 0, false
		}
		value = 10*value + digit
	}
	return value, n, n > 1 && text[0] == '0'
}
