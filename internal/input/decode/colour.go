package decode

import (
	"bytes"

	"golang.org/x/text/transform"
)

const (
	colourStart = "\x1b["
	// maxColour is the length of the longest sequence that counts as a colour.
	maxColour = 64
)

// uncolour drops the escape sequences that colour text on a terminal. They take no
// room there, so they would move the columns of a printed table and hide a header.
type uncolour struct{ transform.NopResetter }

func (uncolour) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		rest := src[read:]
		size, sure := colourLen(rest)
		switch {
		case !sure && !atEOF:
			return written, read, transform.ErrShortSrc
		case size > 0:
			read += size
			continue
		}
		if next := bytes.IndexByte(rest[1:], colourStart[0]); next >= 0 {
			rest = rest[:1+next]
		}
		n := copy(dst[written:], rest)
		if written, read = written+n, read+n; n < len(rest) {
			return written, read, transform.ErrShortDst
		}
	}
	return written, read, nil
}

// colourLen measures the colour sequence that text begins with, or gives 0. It is
// not sure if the text ends where one could go on.
func colourLen(text []byte) (size int, sure bool) {
	for i, c := range text[:min(len(text), maxColour)] {
		switch {
		case i < len(colourStart):
			if c != colourStart[i] {
				return 0, true
			}
		case c == 'm':
			return i + 1, true
		case c < '0' || c > ';':
			return 0, true
		}
	}
	return 0, len(text) >= maxColour
}
