package jsonfield

import (
	"bytes"
	"unicode/utf16"
	"unicode/utf8"
)

// AppendText appends what a value says: a string without its escapes, a scalar
// as it is written, and an object or array without blanks and with each string
// escaped in one way.
func AppendText(dst, text []byte, v Value) []byte {
	text = text[v.Start:v.End]
	switch v.Kind {
	case Escaped:
		return appendUnescaped(dst, text)
	case Nested:
		return appendCompact(dst, text)
	default:
		return append(dst, text...)
	}
}

func appendUnescaped(dst, text []byte) []byte {
	for {
		i := bytes.IndexByte(text, '\\')
		if i < 0 {
			return append(dst, text...)
		}
		r, size := escape(text[i:])
		dst, text = append(dst, text[:i]...), text[i+size:]
		if low, size := escape(text); utf16.DecodeRune(r, low) != utf8.RuneError {
			r, text = utf16.DecodeRune(r, low), text[size:]
		}
		if utf16.IsSurrogate(r) {
			// As U+FFFD, strings that differ in half a pair would become one.
			dst = append(dst, 0xE0|byte(r>>12), 0x80|byte(r>>6)&0x3F, 0x80|byte(r)&0x3F)
		} else {
			dst = utf8.AppendRune(dst, r)
		}
	}
}

func appendCompact(dst, text []byte) []byte {
	for at := 0; at < len(text); at++ {
		if text[at] == '"' {
			var v Value
			v, at = stringAt(text, at+1)
			start := len(dst)
			dst = AppendText(dst, text, v)
			plain := dst[start:]
			dst = append(AppendEscaped(append(dst, '"'), plain), '"')
			dst = append(dst[:start], dst[start+len(plain):]...)
		} else if !isSpace(text[at]) {
			dst = append(dst, text[at])
		}
	}
	return dst
}

// AppendEscaped appends bytes as they stand between a string's quotes.
func AppendEscaped(dst, plain []byte) []byte {
	const hex = "0123456789abcdef"
	for _, b := range plain {
		switch {
		case b == '"' || b == '\\':
			dst = append(dst, '\\', b)
		case b < ' ':
			dst = append(dst, '\\', 'u', '0', '0', hex[b>>4], hex[b&15])
		default:
			dst = append(dst, b)
		}
	}
	return dst
}
