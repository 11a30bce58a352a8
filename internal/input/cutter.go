package input

import (
	"bytes"
	"io"
	"slices"
)

// sizes are the cutter's limits; tests shrink them.
type sizes struct {
	// block is how much is read at once. A block and its events should stay
	// in a core's own cache from the read to the count.
	block int
	// record is the longest record, without its LF; at least block.
	record int
	// section is the least of a file that is worth a goroutine.
	section int64
}

func defaultSizes() sizes { return sizes{block: 128 << 10, record: 1 << 20, section: 512 << 10} }

// block is some whole records. Its holder may append to text.
type block struct {
	text []byte
	// tooLong means that the block stands for one line that was dropped.
	tooLong bool
	// consumed is how many bytes of the source were read for it.
	consumed int64
	// line is the number of lines before it, when blocks are dealt out.
	line int64
}

// lineEnd is what ends the lines of a source.
type lineEnd uint8

const (
	endUnknown lineEnd = iota
	endLF              // and CRLF; a lone CR is data
	endCR              // and the other two; the cutter turns them all into LF
)

// cutter cuts the text of a source into blocks.
type cutter struct {
	in     decoder
	format format
	sizes  sizes
	// fill means that reading never waits for a writer. Blocks are then full,
	// and so depend on the content alone.
	fill bool

	carry    []byte // what was read beyond the last block
	ends     lineEnd
	afterCR  bool  // with endCR: the last byte read was a CR
	dropping bool  // within a line that is too long
	err      error // what ended the text
}

// resume tells a new cutter that it starts within plain text whose lines end
// in LF, so that there is nothing to detect.
func (c *cutter) resume() { c.ends, c.in.text = endLF, &c.in.source }

// next fills b, maybe with nothing, and returns io.EOF after the last block.
// When the source fails, the record that it cut short is never handed out.
func (c *cutter) next(b *block) error {
	*b = block{text: append(b.text[:0], c.carry...)}
	c.carry = c.carry[:0]
	err := c.cut(b)
	b.consumed = c.in.source.take()
	return err
}

func (c *cutter) cut(b *block) error {
	for fresh := 0; ; {
		if c.ends == endUnknown && c.detectEnds(b, fresh) {
			fresh = 0
		}
		if c.dropping && len(b.text) > 0 {
			_, rest, found := bytes.Cut(b.text, []byte{'\n'})
			c.carry, c.dropping, b.text = append(c.carry, rest...), !found, b.text[:0]
			return nil
		}
		if n := c.format.whole(b.text, fresh); n > 0 {
			c.carry, b.text = append(c.carry, b.text[n:]...), b.text[:n]
			return nil
		}
		switch {
		case len(b.text) > c.sizes.record:
			b.text, b.tooLong, c.dropping = b.text[:0], true, true
			return nil
		case c.err == io.EOF && len(b.text) > 0: //nolint:errorlint // Only EOF itself is a clean end.
			b.text = append(b.text, '\n')
			return nil
		case c.err != nil:
			b.text = b.text[:0]
			return c.err
		}
		fresh = len(b.text)
		c.read(b)
	}
}

// read appends to b's text, which never outgrows the longest record and its LF.
func (c *cutter) read(b *block) {
	start := len(b.text)
	stop := min(start+c.sizes.block, c.sizes.record+1)
	if start < c.sizes.block/2 {
		stop = c.sizes.block // so that an ordinary carry never grows the buffer
	}
	text := slices.Grow(b.text, stop-start)
	for c.err == nil && (len(text) == start || c.fill && len(text) < stop) {
		var n int
		n, c.err = c.in.Read(text[len(text):stop])
		text = text[:len(text)+n]
	}
	if c.ends == endCR {
		text = text[:start+c.translate(text[start:])]
	}
	b.text = text
}

// detectEnds settles on CR only if the source, or as much of it as the longest
// record, has no LF. It reports whether it rewrote the text.
func (c *cutter) detectEnds(b *block, fresh int) bool {
	switch {
	case bytes.IndexByte(b.text[fresh:], '\n') >= 0:
		c.ends = endLF
	case c.err == nil && len(b.text) <= c.sizes.record:
	case bytes.IndexByte(b.text, '\r') >= 0:
		c.ends = endCR
		b.text = b.text[:c.translate(b.text)]
		return true
	default:
		c.ends = endLF
	}
	return false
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
