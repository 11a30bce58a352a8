package format

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

// fixedLines reads lines whole, as baskets or as columns, whichever is wanted.
func (q *Request) fixedLines() *Layout {
	switch {
	case q.wantsOnlyText():
		return q.wholeLines()
	case q.rest:
		return q.baskets(dialect(q.options.Delimiter))
	}
	return q.columns(q.fields)
}

// wholeLines is the parser for which a record is a line and has no fields.
type wholeLines struct{ linePerRecord }

func (q *Request) wholeLines() *Layout {
	l := q.newLayout("whole lines", wholeLines{}, earlyLines)
	l.Shape = record.Lines
	return l
}

func (wholeLines) parse(b *record.Block, s *Scratch) {
	text, ends := b.Text, s.ends
	b.Records, b.Plain = slices.Grow(b.Records, len(ends)), true
	for i := 0; i < len(ends); i++ {
		if b.Filter == nil {
			n := plainLines(b.Records[len(b.Records):cap(b.Records)], text, s.lineStart(i), ends[i:])
			b.Records = b.Records[:len(b.Records)+n]
			if i += n; i == len(ends) {
				return
			}
		}
		if line := lineAt(text, s.lineStart(i), ends[i]); line.Start < line.End && !b.Drops(line) {
			b.Records, b.Plain = append(b.Records, line), b.Plain && record.IsPlainKey(text, line)
		}
	}
}

// Explain is never asked, since any line is a record.
func (wholeLines) Explain(*record.Block, record.Span, record.View, int) string { return "" }

// plainLines fills lines with those from start on, up to the first that is
// not a key as it stands, and returns their number. It calls nothing, so that
// the loop stays in registers.
func plainLines(lines []record.Span, text []byte, start uint32, ends []uint32) int {
	lines = lines[:len(ends)]
	for i, end := range ends {
		line := lineAt(text, start, end)
		if !record.IsPlainKey(text, line) {
			return i
		}
		lines[i] = line
		start = end + 1
	}
	return len(ends)
}

// columns is the parser of lines that are split into fields as awk does it.
type columns struct {
	linePerRecord
	selection
	delimiter string // empty for runs of blanks
	// times are the values that may run over several columns.
	times []int
	order value.DateOrder
	// single means that one column between blanks is all that is wanted, and it
	// is among the first maxSingle.
	single bool
}

const maxSingle = 32

// columns reads fields, which are q.fields with a number for each name.
func (q *Request) columns(fields []record.Field) *Layout {
	c := &columns{order: q.options.DateOrder}
	if q.options.Delimiter != " " {
		c.delimiter = q.options.Delimiter
	}
	for i, f := range fields {
		c.wanted = append(c.wanted, f.Column-1)
		if f.Type == record.Time && c.delimiter == "" {
			c.times = append(c.times, i)
		}
	}
	l := q.newLayout("lines of columns between "+dialect(c.delimiter).plural(), c, earlyLines)
	c.measure(l.Views, q.tests())
	c.single = len(fields) == 1 && c.delimiter == "" && len(c.times) == 0 && c.most <= maxSingle
	return l
}

func (c *columns) parse(b *record.Block, s *Scratch) {
	text, cells := b.Text, s.cells
	for i := 0; i < len(s.ends); i++ {
		if c.single && b.Filter == nil {
			if i = c.addSingles(b, s, i); i == len(s.ends) {
				break
			}
		}
		line := lineAt(text, s.lineStart(i), s.ends[i])
		switch cells = c.split(cells[:0], text, line); {
		case len(cells) == 0 || b.Drops(line):
		case len(cells) < c.least:
			b.Reject(line)
		default:
			c.add(b, line, cells)
		}
	}
	s.cells = cells
}

// addSingles is the loop for the usual case. It adds the lines from that one on,
// up to the first that lacks the column, and returns where it stopped.
func (c *columns) addSingles(b *record.Block, s *Scratch, from int) int {
	text, ends, start, known := b.Text, s.ends[from:], s.lineStart(from), len(b.Records)
	b.Records, b.Values = slices.Grow(b.Records, len(ends)), slices.Grow(b.Values, len(ends))
	records, values := b.Records[known:][:len(ends)], b.Values[known:][:len(ends)]
	var room [maxSingle]record.Span
	n := 0
	for ; n < len(ends); n++ {
		line := lineAt(text, start, ends[n])
		cells := splitBlanks(room[:0], text, line, c.most)
		if len(cells) < c.most {
			break
		}
		records[n], values[n], start = line, cells[len(cells)-1], ends[n]+1
	}
	b.Records, b.Values = b.Records[:known+n], b.Values[:known+n]
	return from + n
}

func (c *columns) split(cells []record.Span, text []byte, line record.Span) []record.Span {
	if c.delimiter == "" {
		return splitBlanks(cells, text, line, c.most)
	}
	return splitAt(cells, text, line, c.most, c.delimiter)
}

func (c *columns) add(b *record.Block, line record.Span, cells []record.Span) {
	values, first := b.Values, len(b.Values)
	for _, column := range c.wanted {
		if column < len(cells) {
			values = append(values, cells[column])
		} else {
			values = append(values, record.Missing())
		}
	}
	for _, i := range c.times {
		if c.wanted[i] < len(cells) {
			values[first+i] = widenTime(b.Text, values[first+i], line.End, c.order)
		}
	}
	b.Records, b.Values = append(b.Records, line), values
}

func (c *columns) Explain(b *record.Block, line record.Span, v record.View, _ int) string {
	have := len(c.split(nil, b.Text, line))
	cause := tooFew(c.need(v), have, b.Bytes(line))
	if have == 1 && c.delimiter == "" && bytes.ContainsAny(b.Bytes(line), ",;|") {
		cause += " (columns are split at spaces and tabs; --delimiter changes that)"
	}
	return cause
}

// widenTime extends a time over the next columns if it has blanks in it, as
// "2026-01-31 08:05" does. Its first column alone would be a time too, but a
// wrong one.
func widenTime(text []byte, first record.Span, lineEnd uint32, order value.DateOrder) record.Span {
	var room [6]record.Span
	later := splitBlanks(room[:0], text, record.Span{Start: first.End, End: lineEnd}, len(room))
	for _, last := range slices.Backward(later) {
		if wide := text[first.Start:last.End]; bytes.IndexByte(wide, ':') >= 0 {
			if _, err := value.Time(wide, order); err == nil {
				return record.Span{Start: first.Start, End: last.End}
			}
			// The next cell may follow the time of day with no blank between.
			if i := bytes.LastIndexAny(text[last.Start:last.End], ",;|"); i > 0 && value.IsTime(text[first.Start:int(last.Start)+i]) {
				return record.Span{Start: first.Start, End: last.Start + uint32(i)}
			}
		}
	}
	return first
}

// selection is the columns that lines and tables take their values from.
type selection struct {
	// wanted has the column, from 0, of each value.
	wanted []int
	// A record with fewer than least columns is of no use to any view, and no
	// view needs more than most.
	least, most int
}

// measure sets least and most. With tests, a record of any width is of use.
func (s *selection) measure(views []record.View, tests bool) {
	s.least = math.MaxInt
	for _, v := range views {
		s.least, s.most = min(s.least, s.need(v)), max(s.most, s.need(v))
	}
	if tests {
		s.least = 0
	}
}

// need is how many columns a record must have for that view.
func (s *selection) need(v record.View) (n int) {
	for _, column := range s.wanted[v.From:v.To] {
		n = max(n, column+1)
	}
	return n
}

func tooFew(need, have int, line []byte) string {
	return fmt.Sprintf("there is no column %d, only %d, in %s", need, have, problem.Quote(line))
}
