package sketches

import (
	"bytes"
	"strings"
)

// KeyMark begins every stored key that is not simply the user's bytes. The
// byte after it names the form. No UTF-8 text holds it, so ordinary keys are
// stored as they are.
const KeyMark = 0xFF

// formTuple is followed by the tuple's text, so that tuples sort as they read.
// The other forms are formGrouped, and a second KeyMark: a plain key that began with one.
const formTuple = 't'

// AppendKey appends the stored form of a plain key to dst.
func AppendKey(dst, key []byte) []byte {
	if len(key) > 0 && key[0] == KeyMark {
		dst = append(dst, KeyMark)
	}
	return append(dst, key...)
}

// AppendTuple appends the stored form of a key of several parts to dst.
func AppendTuple(dst []byte, parts ...[]byte) []byte {
	dst = append(dst, KeyMark, formTuple)
	for i, part := range parts {
		if i > 0 {
			dst = append(dst, ',')
		}
		// A lone empty part is quoted to tell it from no parts at all.
		if !bytes.ContainsAny(part, ",\"\r\n") && (len(part) > 0 || len(parts) > 1) {
			dst = append(dst, part...)
			continue
		}
		dst = append(dst, '"')
		for _, c := range part {
			if c == '"' {
				dst = append(dst, '"')
			}
			dst = append(dst, c)
		}
		dst = append(dst, '"')
	}
	return dst
}

// DecodeKey gives the user's bytes for a stored key. A tuple also has parts,
// and its text is those joined by commas, quoted as in CSV where needed. Bytes
// of no known form come back as they are.
func DecodeKey(stored string) (text string, parts []string) {
	if len(stored) < 2 || stored[0] != KeyMark {
		return stored, nil
	}
	switch stored[1] {
	case KeyMark:
		return stored[1:], nil
	case formTuple:
		return stored[2:], splitTuple(stored[2:])
	}
	return stored, nil
}

// splitTuple undoes AppendTuple. encoding/csv would turn CRLF into LF.
func splitTuple(text string) []string {
	if text == "" {
		return nil
	}
	var parts []string
	start, quoted := 0, false
	for i := range len(text) {
		switch {
		case text[i] == '"':
			quoted = !quoted
		case text[i] == ',' && !quoted:
			parts = append(parts, unquote(text[start:i]))
			start = i + 1
		}
	}
	return append(parts, unquote(text[start:]))
}

func unquote(part string) string {
	if len(part) < 2 || part[0] != '"' {
		return part
	}
	return strings.ReplaceAll(part[1:len(part)-1], `""`, `"`)
}

// KeyRule checks and normalises the keys of a stream that takes only some keys,
// such as integers, or that counts several spellings as one. It appends to dst
// the form of key that is counted. If the stream cannot count key, the error's
// text is written to follow the words `the key "..."`. A KeyRule is safe for
// concurrent use, and a refusal formats no message.
type KeyRule func(dst, key []byte) ([]byte, error)

// KeyRule is the rule of a stream with that completed Config, or nil if it
// takes any key as it is.
func (a Algorithm) KeyRule(c Config) KeyRule {
	switch c.Keys {
	case IntKeys:
		return a.IntKeys
	case AddressKeys:
		return a.AddressKeys
	}
	return nil
}
