package wire

import "github.com/hhcluster/hhcluster/sketches"

// PlainKey is the stored form of a key of one field.
func PlainKey(text string) string { return string(sketches.AppendKey(nil, []byte(text))) }

// TupleKey is the stored form of the key of several fields that an answer
// shows as text, if there can be one.
func TupleKey(text string) (stored string, ok bool) {
	// Any text can be split into parts. It is the text of a tuple only if joining
	// those parts gives it back.
	claimed := string(sketches.AppendTuple(nil)) + text
	_, fields := sketches.DecodeKey(claimed)
	parts := make([][]byte, len(fields))
	for i, field := range fields {
		parts[i] = []byte(field)
	}
	stored = string(sketches.AppendTuple(nil, parts...))
	return stored, len(parts) > 0 && stored == claimed && len(stored) <= sketches.MaxKeyLen
}
