package wire

import (
	"strings"

	"github.com/hhcluster/hhcluster/sketches"
)

// PlainKey is the stored form of a key of one field.
func PlainKey(text string) string { return string(sketches.AppendKey(nil, []byte(text))) }

// TupleKey is the stored form of the key of several fields that is shown as
// text, if there can be one.
//
// It does not use encoding/csv, which changes line ends within a field.
func TupleKey(text string) (stored string, ok bool) {
	var parts [][]byte
	for more := true; more; {
		var part string
		if quoted, found := strings.CutPrefix(text, `"`); found {
			if part, text, ok = cutQuoted(quoted); !ok {
				return "", false
			}
			if text, more = strings.CutPrefix(text, ","); !more && text != "" {
				return "", false
			}
		} else {
			part, text, more = strings.Cut(text, ",")
		}
		parts = append(parts, []byte(part))
	}
	if len(parts) < 2 {
		return "", false
	}
	stored = string(sketches.AppendTuple(nil, parts...))
	return stored, len(stored) <= sketches.MaxKeyLen
}

// cutQuoted cuts text at the quote that closes a field.
func cutQuoted(text string) (field, rest string, ok bool) {
	for i := 0; i < len(text); i++ {
		switch {
		case strings.HasPrefix(text[i:], `""`):
			i++
		case text[i] == '"':
			return strings.ReplaceAll(text[:i], `""`, `"`), text[i+1:], true
		}
	}
	return "", "", false
}
