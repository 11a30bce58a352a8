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
	// reading is nil while the format is not known, and text then empty.
	reading *reading
	// tooLong means that the block stands for one record that is dropped.
	tooLong bool
	// dropped is how many lines of header or of such a record it stands for.
	dropped int64
	// consumed is how many bytes of the source were read for it.
	consumed int64
	// line and turn are the numbers of lines and blocks before it, when blocks
	// are dealt out.
	line, turn int64
}

// cutter cuts the text of a source into blocks.
type cutter struct {
	in    decoder
	sizes sizes
	detector
	// fill means that reading never waits for a writer. Blocks are then full,
	// and so depend on the content alone.
	fill bool

	carry    []byte // what was read beyond the last block
	ends     lineEnd
	afterCR  bool  // with endCR: the last byte read was a CR
	dropping tail  // set within a record that is too long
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
	if b.reading = c.reading; c.pending == nil {
		b.consumed = c.in.source.take()
	}
	return err
}

func (c *cutter) cut(b *block) error {
	for fresh := 0; ; {
		if c.ends == endUnknown && c.detectEnds(b, fresh) {
			fresh = 0
		}
		if c.reading == nil {
			if err := c.detect(b.text, fresh); err != nil {
				b.text = b.text[:0]
				return err
			}
			if c.reading != nil && c.reading.start > 0 {
				c.drop(b, min(c.reading.start, len(b.text)))
				return nil
			}
			fresh = 0
		}
		if c.reading != nil && len(b.text) > 0 && c.cutRecords(b, fresh) {
			return nil
		}
		if c.err != nil {
			b.text = b.text[:0]
			return c.err
		}
		fresh = len(b.text)
		c.read(b)
		if err := c.confirm(b.text[fresh:]); err != nil {
			b.text = b.text[:0]
			return err
		}
	}
}

// cutRecords ends b after some records, unless more text is needed for that.
func (c *cutter) cutRecords(b *block, fresh int) bool {
	if c.dropping != nil {
		left := c.dropping(b.text)
		if left >= 0 {
			c.dropping = nil
		}
		c.drop(b, len(b.text)-max(left, 0))
		return true
	}
	n := c.reading.whole(b.text, fresh)
	full, ended := len(b.text) > c.sizes.record, c.err == io.EOF //nolint:errorlint // Only EOF itself is a clean end.
	switch {
	case n > 0:
	case full:
		if n = c.reading.first(b.text); n == 0 {
			c.dropping, b.tooLong = c.reading.tail(), true
			return c.cutRecords(b, 0)
		}
	case ended:
		b.text = terminated(b.text)
		n = len(b.text)
	default:
		return false
	}
	c.carry, b.text = append(c.carry, b.text[n:]...), b.text[:n]
	return true
}

// drop makes b stand for the first n bytes of its text, which are no records.
func (c *cutter) drop(b *block, n int) {
	b.dropped = countLines(b.text[:n])
	c.carry, b.text = append(c.carry, b.text[n:]...), b.text[:0]
}

func countLines(text []byte) int64 { return int64(bytes.Count(text, []byte{'\n'})) }

// terminated is text with an LF at its end.
func terminated(text []byte) []byte {
	if len(text) > 0 && text[len(text)-1] == '\n' {
		return text
	}
	return append(text, '\n')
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
		if n = c.receive(text[len(text):stop]); c.paused {
			break
		}
		text = text[:len(text)+n]
	}
	if c.ends == endCR {
		text = text[:start+c.translate(text[start:])]
	}
	b.text = text
}
