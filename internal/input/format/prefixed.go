package format

import (
	"bytes"

	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// prefixed is any text before a JSON object that takes the rest of the line, as
// kubectl logs prints with --timestamps or --prefix. So many lines could be taken
// for it that it is tried last.
var prefixed = &envelope{
	name: "prefix", what: "lines with a prefix", names: []string{"message", "text", "time"},
	open: func(cells []record.Span, b *record.Block, line record.Span, _ *Scratch) []record.Span {
		text := b.Text[:line.End]
		brace := int(line.Start) + objectStart(text[line.Start:])
		if brace <= int(line.Start) {
			return nil
		}
		time := record.Missing()
		for at := int(line.Start); at < brace && time == record.Missing(); at++ {
			if hasShape(text[at:], isoTime) {
				size := bytes.IndexAny(text[at:], " \t]{")
				time = record.NewSpan(at, at+size)
			}
		}
		return append(cells, record.NewSpan(brace, len(text)), record.Trim(text, record.NewSpan(int(line.Start), brace)), time)
	},
}

// objectStart is where a line first opens a JSON object, or -1.
func objectStart(line []byte) int {
	for at := 0; ; at++ {
		i := bytes.IndexByte(line[at:], '{')
		if i < 0 {
			return -1
		}
		if at += i; hasPrefix(bytes.TrimLeft(line[at+1:], " "), `"`) {
			return at
		}
	}
}

// detectPrefixed returns nil unless some line of a complete sample ends in a JSON
// object that has a wanted field.
func (q *Request) detectPrefixed(s Sample) *Layout {
	if !q.named || q.depth == maxEnvelopes {
		return nil
	}
	for line := range bytes.Lines(s.Text) {
		line = bytes.TrimSpace(line)
		brace := objectStart(line)
		if brace <= 0 || new(jsonfield.Framer).End(line[brace:]) != len(line)-brace || len(outlineOf(line[brace:], q.jsonPaths()).own) == 0 {
			continue
		}
		l, _ := q.enveloped(prefixed, s, false) // Failing that, the caller says what is wrong.
		return l
	}
	return nil
}
