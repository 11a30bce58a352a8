package decode

import (
	"fmt"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/hhcluster/hhcluster/internal/input/problem"
)

// FindCharset returns the character set of that name, or nil for one whose
// bytes are read as they are.
func FindCharset(name string) (encoding.Encoding, error) {
	switch name = strings.ToLower(name); strings.NewReplacer("-", "", "_", "").Replace(name) {
	case "utf8", "utf8sig", "ascii", "usascii", "binary":
		return nil, nil
	case "utf16", "utf16le":
		return utf16LE.charset(), nil
	case "utf16be":
		return utf16BE.charset(), nil
	case "utf32", "utf32le":
		return utf32LE.charset(), nil
	case "utf32be":
		return utf32BE.charset(), nil
	case "latin1":
		name = "latin1"
	case "macroman":
		name = "macintosh"
	case "cp932":
		name = "shift_jis"
	}
	if charset, err := htmlindex.Get(name); err == nil && charset != encoding.Replacement {
		return charset, nil
	}
	if charset, _ := ianaindex.IANA.Encoding(name); charset != nil {
		return charset, nil
	}
	return nil, fmt.Errorf("unknown --encoding %s; give a name such as utf-8, utf-16le, windows-1252, iso-8859-2, cp850 or shift_jis", problem.Quote(name))
}

// charset is nil unless the packing is one.
func (p packing) charset() encoding.Encoding {
	switch p {
	case utf16LE:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case utf16BE:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case utf32LE:
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case utf32BE:
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	default:
		return nil
	}
}
