package input

import (
	"bytes"
	"io"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/decode"
	"github.com/hhcluster/hhcluster/internal/input/format"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/sketches"
)

// sizes are the cutter's limits; tests shrink them.
type sizes struct {
	// block is how much is read at once. A chunk and its events should stay
	// in a core's own cache from the read to the count.
	block int
	// record is the longest record, without its LF; at least block.
	record int
	// section is the least of a file that is worth a goroutine.
	section int64
}

func defaultSizes() sizes { return sizes{block: 128 << 10, record: 1 << 20, section: 512 << 10} }

// chunk is the text of some whole records, which becomes one block. Its holder
// may append to text.
type chunk struct {
	text []byte
	// layout is nil while the format is not known, and text then empty.
	layout *format.Layout
	// tooLong means that the chunk stands for one record that is dropped.
	tooLong bool
	// start, if set, is a copy of the start of a first line that is too long for a key.
	start []byte
	// flaw, if set, is what is wrong with the source as a whole. It counts as one
	// bad record, in a chunk of its own after all others.
	flaw string
	// dropped is how many lines of header or of such a record it stands for.
	dropped int64
	// consumed is how many bytes of the source were read for it.
	consumed int64
	// line and number count the lines and chunks before it, when chunks are
	// dealt out.
	line, number int64
}

// cutter cuts the text of a source into chunks.
type cutter struct {
	in    decode.Reader
	sizes sizes
	detector
	// fill means that reading never waits for a writer. Chunks are then full,
	// and so depend on the content alone.
	fill bool

	carry    []byte // what was read beyond the last chunk
	ends     lineEnd
	afterCR  bool           // with endCR: the last byte read was a CR
	dropping format.Skipper // set within a record that is too long
	err      error          // what ended the text

	// showsStart means that the first line is still to be measured for chunk.start.
	showsStart bool

	tracker format.Tracker // set if the layout has one
	// broken means that the text ended within an object, which is a bad record.
	broken bool
}

// resume tells a new cutter that it starts within plain text whose lines end
// in LF, so that there is nothing to detect.
func (c *cutter) resume() {
	c.ends = endLF
	c.in.AssumePlain()
}

// next fills b, maybe with nothing, and returns io.EOF after the last chunk.
// When the source fails, the record that it cut short is never handed out.
func (c *cutter) next(b *chunk) error {
	*b = chunk{text: append(b.text[:0], c.carry...)}
	c.carry = c.carry[:0]
	err := c.cut(b)
	if b.layout = c.layout; c.pending == nil {
		b.consumed = c.in.Consumed()
	}
	return err
}

// cut reads until b can end. fresh is where the text that has not yet been
// looked at begins.
func (c *cutter) cut(b *chunk) error {
	for fresh := 0; ; {
		if c.ends == endUnknown && c.detectEnds(b, fresh) {
			fresh = 0
		}
		if c.layout == nil {
			if err := c.detect(b.text, fresh); err != nil {
				b.text = b.text[:0]
				return err
			}
			if c.layout != nil && c.layout.Track != nil {
				c.tracker = c.layout.Track()
				c.tracker.Pass(b.text)
			}
			if c.layout != nil && c.layout.Start > 0 {
				c.drop(b, min(c.layout.Start, len(b.text)))
				return nil
			}
			fresh = 0
		}
		if c.layout != nil && len(b.text) > 0 && c.cutRecords(b, fresh) {
			return nil
		}
		if c.err != nil {
			b.text = b.text[:0]
			if c.tracker != nil && c.err == io.EOF && !c.broken { //nolint:errorlint // Only EOF itself is a clean end.
				b.flaw = c.tracker.End()
			}
			return c.err
		}
		fresh = len(b.text)
		c.read(b)
		if err := c.confirm(b.text[fresh:]); err != nil {
			b.text = b.text[:0]
			return err
		}
		if c.tracker != nil {
			c.tracker.Pass(b.text[fresh:])
		}
	}
}

// cutRecords ends b after some records, unless more text is needed for that.
func (c *cutter) cutRecords(b *chunk, fresh int) bool {
	if c.dropping != nil {
		left := c.dropping(b.text)
		if left >= 0 {
			c.dropping = nil
		}
		c.drop(b, len(b.text)-max(left, 0))
		return true
	}
	if next := c.layout.At(b.text); next != c.layout {
		if c.layout = next; c.origin != nil {
			c.origin.turn = bytes.Clone(b.text)
		}
	}
	n := c.layout.Whole(b.text, fresh)
	full, ended := len(b.text) > c.sizes.record, c.err == io.EOF //nolint:errorlint // Only EOF itself is a clean end.
	if c.showsStart && (n > 0 || full || ended) {
		c.showsStart = false
		if line, _, _ := bytes.Cut(b.text, []byte{'\n'}); len(line) > sketches.MaxKeyLen {
			b.start = bytes.Clone(line[:min(len(line), c.sizes.block)])
		}
	}
	switch {
	case n > 0:
	case full:
		if n = c.layout.First(b.text); n == 0 {
			c.dropping, b.tooLong = c.layout.Skip(), true
			return c.cutRecords(b, 0)
		}
	case ended:
		b.text, c.broken = terminated(b.text), b.text[0] == '{'
		n = len(b.text)
	default:
		return false
	}
	c.carry, b.text = append(c.carry, b.text[n:]...), b.text[:n]
	return true
}

// drop makes b stand for the first n bytes of its text, which are no records.
func (c *cutter) drop(b *chunk, n int) {
	b.dropped = record.CountLines(b.text[:n])
	c.carry, b.text = append(c.carry, b.text[n:]...), b.text[:0]
}

// terminated is text with an LF at its end.
func terminated(text []byte) []byte {
	if len(text) > 0 && text[len(text)-1] == '\n' {
		return text
	}
	return append(text, '\n')
}

// read appends to b's text, which never outgrows the longest record and its LF.
func (c *cutter) read(b *chunk) {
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

// lineEnd is what ends the lines of a source.
type lineEnd uint8

const (
	endUnknown lineEnd = iota
	endLF              // and CRLF; a lone CR is data
	endCR              // and the other two; the cutter turns them all into LF
)

// detectEnds finds out what ends the lines, and reports whether it rewrote the
// text. That is CR only if there is no LF outside quotes in the source, or in as
// much of it as the longest record takes.
func (c *cutter) detectEnds(b *chunk, fresh int) bool {
	switch lf := bytes.IndexByte(b.text[fresh:], '\n'); {
	case lf >= 0 && (c.layout != nil || !endsInCell(b.text[:fresh+lf])):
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
