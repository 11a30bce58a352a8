// Package jsonfield picks values out of JSON records by dotted paths. It checks
// the whole of each record, so that a truncated one is never half counted, and
// allocates nothing for it. Bytes that are not UTF-8 pass as they are.
package jsonfield

import "slices"

// maxDepth bounds the stack that a record can take.
const maxDepth = 1000

// Kind says what a Value's bytes are.
type Kind uint8

// The kinds of value.
const (
	Missing Kind = iota
	Scalar       // a number, true, false or null
	String       // between the quotes, with no escape
	Escaped      // between the quotes
	Nested       // an object or an array
)

// Value is where a value lies in the text.
type Value struct {
	Start, End uint32
	Kind       Kind
}

// Reader finds the values of some paths. The zero value has none.
type Reader struct {
	// Values has one for each path, after a Read that succeeded. Of two members
	// with one path, the later counts.
	Values []Value

	paths []string
	// leaves are the record's first strings and scalars, and path is that of
	// the value at hand.
	leaves []Value
	path   []byte
	// seen, if set, is told the path of every leaf.
	seen func(path []byte)
	shapes
}

// Reset makes r look for these paths: names and array indexes from 0, joined
// by dots. A dot may also be part of a name.
func (r *Reader) Reset(paths []string) {
	if !slices.Equal(r.paths, paths) {
		*r = Reader{paths: paths, Values: make([]Value, len(paths)), leaves: r.leaves}
	}
}

// Read reads the value that starts at text[at], and returns it, and where it
// ends. That is negative if it is not valid JSON.
func (r *Reader) Read(text []byte, at int) (v Value, end int) {
	if end = r.matchShape(text, at); end >= 0 {
		return Value{uint32(at), uint32(end), Nested}, end
	}
	clear(r.Values)
	r.leaves, r.path = r.leaves[:0], r.path[:0]
	if v, end = r.value(text, at, 0, true); end >= 0 && v.Kind == Nested {
		r.learnShape(text, at, end)
	}
	return v, end
}

// Paths lists up to most of the paths that lead to a leaf of the record.
func Paths(record []byte, most int) []string {
	var paths []string
	r := Reader{seen: func(path []byte) {
		if len(paths) < most && len(path) > 0 {
			paths = append(paths, string(path))
		}
	}}
	r.value(record, 0, 0, true)
	return paths
}

// value reads any value. With wanted false no path goes through it.
func (r *Reader) value(text []byte, at, depth int, wanted bool) (v Value, end int) {
	if at >= len(text) {
		return v, -1
	}
	switch text[at] {
	case '{', '[':
		if depth == maxDepth {
			return v, -1
		}
		end = r.members(text, at, depth+1, wanted)
		return Value{uint32(at), uint32(end), Nested}, end
	case '"':
		if v, end = stringAt(text, at+1); end < 0 {
			return v, -1
		}
		end++
	default:
		v, end = scalarAt(text, at)
	}
	if len(r.leaves) <= maxLeaves {
		r.leaves = append(r.leaves, v)
	}
	if r.seen != nil {
		r.seen(r.path)
	}
	return v, end
}

// members reads an object or an array, and returns where it ends.
func (r *Reader) members(text []byte, at, depth int, wanted bool) int {
	closer, parent := text[at]+2, len(r.path) // } and ] follow their openers by two
	if at = skipSpace(text, at+1); at < len(text) && text[at] == closer {
		return at + 1
	}
	for index := 0; ; index++ {
		var name Value
		if closer == '}' {
			if name, at = nameAt(text, at); at < 0 {
				return -1
			}
		}
		found, onWay := false, false
		if wanted {
			r.enter(parent, depth, text, name, index)
			found, onWay = r.locate()
		}
		size := len(r.path)
		v, end := r.value(text, at, depth, onWay)
		if end < 0 {
			return -1
		}
		if found {
			r.keep(r.path[:size], v)
		}
		switch at = skipSpace(text, end); {
		case at < len(text) && text[at] == closer:
			return at + 1
		case at == len(text) || text[at] != ',':
			return -1
		}
		at = skipSpace(text, at+1)
	}
}
