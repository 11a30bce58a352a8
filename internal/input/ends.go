package input

import "bytes"

// lineEnd is what ends the lines of a source.
type lineEnd uint8

const (
	endUnknown lineEnd = iota
	endLF              // and CRLF; a lone CR is data
	endCR              // and the other two; the cutter turns them all into LF
)

// detectEnds settles on CR only if the source, or as much of it as the longest
// record, has no LF but within quotes. It reports whether it rewrote the text.
func (c *cutter) detectEnds(b *block, fresh int) bool {
	switch lf := bytes.IndexByte(b.text[fresh:], '\n'); {
	case lf >= 0 && (c.reading != nil || !endsInCell(b.text[:fresh+lf])):
		c.ends = endLF
	case lf < 0 && c.err == nil && len(b.text) <= c.sizes.record:
	case bytes.IndexByte(b.text, '\r') >= 0:
		c.ends = endCR
		b.text = b.text[:c.translate(b.text)]
		return true
	default:
		c.ends = endLF
	}
	return false
}

// endsInCell reports whether text is rows that end in CR, up to a quoted cell.
// Excel for Mac writes an LF there.
func endsInCell(text []byte) bool {
	last := bytes.LastIndexByte(bytes.TrimSuffix(text, []byte{'\r'}), '\r')
	return last >= 0 && bytes.Count(text[:last], []byte{'"'})%2 == 0 && bytes.Count(text[last:], []byte{'"'})%2 == 1
}

// translate turns CR and CRLF into LF in place and returns the new length.
func (c *cutter) translate(text []byte) int {
	n := 0
	for _, b := range text {
		second := c.afterCR && b == '\n'
		if c.afterCR = b == '\r'; c.afterCR {
			b = '\n'
		}
		if !second {
			text[n] = b
			n++
		}
	}
	return n
}
