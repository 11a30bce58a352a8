// Package addrkey reads and writes the keys of a stream with --keys address. As
// in package intkey, each is stored as text in one spelling: an address as a plain
// key, and a pair as a tuple.
package addrkey

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"
	"unsafe"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/intkey"
)

var (
	errNoAddress = errors.New("is not one or two IPv4 or IPv6 addresses, such as 192.0.2.1 or 192.0.2.1,2001:db8::1")
	errPort      = errors.New("has a port after an address; take that off with a field like 'src|noport'")
)

// maxLen is the length of the longest stored form.
const maxLen = 2 + 39 + 1 + 39

// Key is an address, or an ordered pair such as a flow's source and destination.
type Key struct {
	// An IPv4 address is held as ::ffff:a.b.c.d, so those two spellings are one key.
	// Second is zero unless Pair is set.
	First, Second [16]byte
	Pair          bool
}

// Append appends k's stored form to dst.
func (k Key) Append(dst []byte) []byte {
	if !k.Pair {
		return appendAddress(dst, k.First)
	}
	// No address needs the quotes that AppendTuple would add.
	dst = appendAddress(sketches.AppendTuple(dst), k.First)
	return appendAddress(append(dst, ','), k.Second)
}

func appendAddress(dst []byte, a [16]byte) []byte { return netip.AddrFrom16(a).Unmap().AppendTo(dst) }

// Parse reads a key in its stored form, and in no other.
func Parse(text []byte) (k Key, ok bool) {
	var room [maxLen]byte
	k, err := parse(text)
	return k, err == nil && bytes.Equal(k.Append(room[:0]), text)
}

// Rewrite reads any spelling of a key, and appends its stored form to dst.
func Rewrite(dst, text []byte) ([]byte, Key, error) {
	k, err := parse(text)
	if err != nil {
		return dst, k, err
	}
	return k.Append(dst), k, nil
}

func parse(text []byte) (k Key, err error) {
	var mark [2]byte
	text = trim(bytes.TrimPrefix(text, sketches.AppendTuple(mark[:0])))
	first, second, pair := cut(text)
	if k.First, err = address(first); err == nil && pair {
		k.Pair = true
		k.Second, err = address(second)
	}
	return k, err
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

func trim(text []byte) []byte {
	for len(text) > 0 && isBlank(text[0]) {
		text = text[1:]
	}
	for len(text) > 0 && isBlank(text[len(text)-1]) {
		text = text[:len(text)-1]
	}
	return text
}

// cut divides a pair at a comma or an arrow, or else at blanks.
func cut(text []byte) (first, second []byte, pair bool) {
	for _, separator := range [...]string{",", "->", ">", "→", " ", "\t"} {
		if first, second, pair = bytes.Cut(text, []byte(separator)); pair {
			return trim(first), trim(second), true
		}
	}
	return text, nil, false
}

func address(text []byte) (a [16]byte, err error) {
	if a, ok := host(text); ok {
		return a, nil
	}
	if colon := bytes.LastIndexByte(text, ':'); colon > 0 && (text[colon-1] == ']' || bytes.IndexByte(text, ':') == colon) {
		if _, ok := host(text[:colon]); ok {
			return a, errPort
		}
	}
	return a, errNoAddress
}

// host reads one address, which may stand in brackets.
func host(text []byte) (a [16]byte, ok bool) {
	if n := len(text); n > 2 && text[0] == '[' && text[n-1] == ']' {
		text = text[1 : n-1]
	}
	if bytes.IndexByte(text, ':') < 0 {
		// Unlike netip, intkey takes the zeros with which some tools pad each number.
		value, ok := intkey.Address(text)
		a[10], a[11] = 0xff, 0xff
		binary.BigEndian.PutUint32(a[12:], value)
		return a, ok
	}
	// A zone names an interface of the machine that wrote the record, and is dropped.
	text, zone, zoned := bytes.Cut(text, []byte("%"))
	if zoned && (len(zone) == 0 || bytes.ContainsAny(zone, " \t,>:]\"")) || bytes.Count(text, []byte(":")) < 2 {
		return a, false
	}
	// Only the error could keep the string, and that is dropped.
	parsed, err := netip.ParseAddr(unsafe.String(unsafe.SliceData(text), len(text)))
	return parsed.As16(), err == nil
}
