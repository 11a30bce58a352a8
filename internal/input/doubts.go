package input

import (
	"bytes"
	"unicode/utf8"

	"github.com/hhcluster/hhcluster/sketches"
)

// The kinds of doubt. A source reports the first of each.
const (
	doubtLayout = iota
	doubtEncoding
	doubtTotal
	doubtKinds
)

// doubts has a line of 0 where there is none of that kind.
type doubts [doubtKinds]problem

const (
	nameTheEncoding = "if the file is in a code page, name it, as in --encoding windows-1252"
	// earlyLines is how far plain lines, which must be fastest, are checked for UTF-8.
	earlyLines = 1000
)

// merge keeps the earlier of each kind.
func (d *doubts) merge(other doubts) {
	for kind, p := range other {
		if p.line > 0 && (d[kind].line == 0 || p.line < d[kind].line) {
			d[kind] = p
		}
	}
}

// checkEncoding has the keys of this block looked at, if it is not UTF-8.
func (c *collector) checkEncoding(text []byte) {
	c.suspect = c.doubts[doubtEncoding].line == 0 && c.plan.Encoding == "" && !utf8.Valid(text)
}

// checkEarlyLines is checkEncoding for the start of a source.
func (c *collector) checkEarlyLines(text []byte, ends []uint32) {
	if c.suspect = false; c.line < earlyLines && len(ends) > 0 {
		c.checkEncoding(text[:ends[min(len(ends), earlyLines-int(c.line))-1]])
	}
}

func (c *collector) doubtEncoding(line int, keys ...sketches.Span) {
	for _, key := range keys {
		if text := c.bytes(key); c.suspect && !utf8.Valid(text) {
			c.suspect = false
			c.doubts[doubtEncoding] = c.problemAt(line, quote(text)+" is not UTF-8, and is counted as the bytes it is; "+nameTheEncoding)
		}
	}
}

// doubtTotal notes a row that a spreadsheet may have summed the others in.
func (c *collector) doubtTotal(line int, first, row sketches.Span) {
	word := bytes.Trim(c.bytes(first), `": `)
	if len(word) == 0 || word[0] > 'Z' || c.doubts[doubtTotal].line > 0 {
		return
	}
	for _, name := range [...]string{"total", "totals", "grand total", "sum"} {
		if len(word) == len(name) && bytes.EqualFold(word, []byte(name)) {
			c.doubts[doubtTotal] = c.problemAt(line, quote(c.bytes(row))+" is counted, but may be a sum of other rows; --exclude '^\\W*"+string(word)+"' drops it")
		}
	}
}
