package input

import (
	"bytes"
	"fmt"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
)

// table is the format of CSV and TSV.
type table struct {
	dialect dialect
	columns []int // those that the plan wants, from 0
	labels  []string
	need    int // how many cells a row must have
	// width, if positive, is how many it may have. One more shows that a cell
	// holds a delimiter, which has moved the later ones.
	width  int
	header []byte
	// basket, if set, takes the cells of each row as a set of items.
	basket *basket
}

func (*table) splitsAtLines() bool { return false }

func (t *table) whole(text []byte, fresh int) int {
	return t.dialect.whole(text[:linePerRecord{}.whole(text, fresh)])
}

// first gives up on a quote that is still open.
func (t *table) first(text []byte) int {
	if text = text[:linePerRecord{}.whole(text, 0)]; len(text) == 0 {
		return 0
	}
	_, end, _ := t.dialect.row(nil, text, 0)
	return int(end) + 1
}

func (*table) tail() tail { return lineTail }

func (t *table) parse(text []byte, out *collector) int {
	out.checkEncoding(text)
	ends := out.lineEnds(text)
	start, nextQuote := uint32(0), -1
	for i := 0; i < len(ends); i++ {
		if nextQuote < int(start) {
			if nextQuote = bytes.IndexByte(text[start:], '"'); nextQuote < 0 {
				nextQuote = len(text)
			}
			nextQuote += int(start)
		}
		line, end, f := i, ends[i], sound
		if nextQuote < int(end) {
			out.cells, end, f = t.dialect.row(out.cells[:0], text, start)
			for ends[i] < end {
				i++
			}
		} else {
			t.split(text, lineAt(text, start, end), out)
		}
		t.add(line, lineAt(text, start, end), f, out)
		start = end + 1
	}
	return len(ends)
}

// split finds the cells of a row with no quotes: only those needed, unless the
// others may show that it is blank or too wide.
func (t *table) split(text []byte, row sketches.Span, out *collector) {
	n, d := t.need, string(t.dialect)
	if first := text[row.Start]; n == 0 || isBlank(first) || first == d[0] || t.width > 0 && bytes.Count(text[row.Start:row.End], []byte(d)) >= t.width {
		n = math.MaxInt
	}
	out.cells = splitAt(out.cells[:0], text, row, n, d)
}

func (t *table) add(line int, row sketches.Span, f flaw, out *collector) {
	cells, text := out.cells, out.bytes(row)
	switch {
	case isBlankRow(out.events.Data, cells) || out.drops(row):
	case t.dialect.refuses(f):
		out.rejectQuote(line, row)
	case len(cells) < t.need:
		out.reject(line, func() string { return tooFew(t.need, len(cells), text) })
	case t.width > 0 && len(cells) > t.width && !isBlankRow(out.events.Data, cells[t.width:]):
		out.reject(line, func() string {
			return fmt.Sprintf("there are %d cells, not %d, in %s (a cell that holds %s needs quotes)", len(cells), t.width, quote(text), t.dialect.plural())
		})
	case len(t.header) > 0 && bytes.Equal(bytes.TrimPrefix(text, []byte(utf8Mark)), t.header):
		out.reject(line, func() string { return "the header comes again" })
	case t.basket != nil:
		t.basket.add(line, out)
	default:
		if out.plan.Weight != "" {
			out.doubtTotal(line, cells[0], row)
		}
		out.values = out.values[:0]
		for _, column := range t.columns {
			out.values = append(out.values, out.content(cells[column]))
		}
		out.addValues(line, row, out.values, t.labels)
	}
}
