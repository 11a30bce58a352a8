// Package render writes results for people, spreadsheets and programs. In
// every format, text that came from users stays text.
package render

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Key writes a key so that it cannot drive a terminal and no two keys look
// alike for want of something invisible: such characters, spaces at either end
// and the backslash itself become backslash escapes. The empty key is "".
func Key(key string) string {
	switch key {
	case "":
		return `""`
	case `""`:
		return `\x22"`
	}
	return escape(key, func(at int, r rune) bool {
		switch {
		case r == ' ':
			return at == 0 || at == len(key)-1
		case r < utf8.RuneSelf:
			return r == '\\' || unicode.IsControl(r)
		case at == 0 && unicode.IsMark(r): // it would join the column before
			return true
		}
		return !unicode.IsPrint(r) || unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
	})
}

// Unescape returns the key that a table or CSV shows as text, if that is another
// than text itself.
func Unescape(text string) (key string, ok bool) {
	for _, shown := range []string{strings.TrimPrefix(text, "'"), text} {
		key, err := strconv.Unquote(`"` + strings.ReplaceAll(shown, `"`, `\"`) + `"`)
		if shown == `""` {
			key = ""
		}
		inTable := shown == text && (Key(key) == text || strings.ReplaceAll(Key(key), ",", `\x2c`) == text)
		if err == nil && key != text && (inTable || csvText(key) == text) {
			return key, true
		}
	}
	return "", false
}

// Message makes prose that may quote users' text safe to print on one line.
func Message(text string) string {
	return escape(text, func(_ int, r rune) bool { return active(r) })
}

// active reports whether r does something on a screen besides showing itself.
func active(r rune) bool {
	return unicode.IsControl(r) || r >= utf8.RuneSelf && unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// escape writes invalid UTF-8, and the runes that hide picks, as Go would in a
// string literal.
func escape(text string, hide func(at int, r rune) bool) string {
	var out strings.Builder
	copied := 0
	for at, r := range text {
		_, size := utf8.DecodeRuneInString(text[at:])
		invalid := r == utf8.RuneError && size == 1
		if !invalid && !hide(at, r) {
			continue
		}
		out.WriteString(text[copied:at])
		copied = at + size
		switch short := strings.IndexRune("\\\n\r\t", r); {
		case short >= 0:
			out.WriteString(`\` + `\nrt`[short:short+1])
		case size == 1:
			fmt.Fprintf(&out, `\x%02x`, text[at])
		case r <= 0xffff:
			fmt.Fprintf(&out, `\u%04x`, r)
		default:
			fmt.Fprintf(&out, `\U%08x`, r)
		}
	}
	if copied == 0 {
		return text
	}
	return out.String() + text[copied:]
}
