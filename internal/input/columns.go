package input

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/value"
	"github.com/hhcluster/hhcluster/sketches"
)

// columns is the format of lines that are split into fields as awk does it.
type columns struct {
	linePerRecord
	wanted    []int // columns, from 0
	labels    []string
	need      int    // how many columns a line must have
	delimiter string // empty for runs of blanks
}

func (p *plan) columns(labels []string) *reading {
	c := &columns{labels: labels}
	for _, f := range p.wanted {
		c.wanted, c.need = append(c.wanted, f.column-1), max(c.need, f.column)
	}
	if p.Delimiter != " " {
		c.delimiter = p.Delimiter
	}
	return &reading{format: c, name: "lines of columns between " + dialect(c.delimiter).plural()}
}

func (c *columns) parse(text []byte, out *collector) int {
	ends := out.lineEnds(text)
	out.checkEarlyLines(text, ends)
	simple := len(c.wanted) == 1 && out.plan.plain() && !out.suspect
	start := uint32(0)
	for i, end := range ends {
		line := lineAt(text, start, end)
		start = end + 1
		var fields []sketches.Span
		if c.delimiter == "" {
			fields = splitBlanks(out.cells[:0], text, line, c.need)
		} else {
			fields = splitAt(out.cells[:0], text, line, c.need, c.delimiter)
		}
		if cap(fields) > cap(out.cells) {
			out.cells = fields
		}
		switch {
		case simple && len(fields) == c.need && isPlainKey(text, fields[c.need-1]):
			out.events.Keys = append(out.events.Keys, fields[c.need-1])
		case len(fields) == 0 || out.drops(line):
		case len(fields) < c.need:
			out.reject(i, func() string { return c.tooFew(text[line.Start:line.End], len(fields)) })
		default:
			values := out.values[:0]
			for _, column := range c.wanted {
				values = append(values, fields[column])
			}
			if out.plan.Time != "" && c.delimiter == "" {
				values[len(values)-1] = widenTime(text, values[len(values)-1], line.End, out.plan.order)
			}
			out.values = values
			out.addValues(i, line, values, c.labels)
		}
	}
	return len(ends)
}

// widenTime takes in the next columns where they go on with a time that has
// blanks in it. Its first column alone would often be a time too, but a wrong one.
func widenTime(text []byte, first sketches.Span, lineEnd uint32, order value.DateOrder) sketches.Span {
	var room [6]sketches.Span
	later := splitBlanks(room[:0], text, sketches.Span{Start: first.End, End: lineEnd}, len(room))
	for _, last := range slices.Backward(later) {
		if wide := text[first.Start:last.End]; bytes.IndexByte(wide, ':') >= 0 {
			if _, err := value.Time(wide, order); err == nil {
				return sketches.Span{Start: first.Start, End: last.End}
			}
		}
	}
	return first
}

func (c *columns) tooFew(line []byte, have int) string {
	cause := tooFew(c.need, have, line)
	if have == 1 && c.delimiter == "" && bytes.ContainsAny(line, ",;|") {
		cause += " (columns are split at spaces and tabs; --delimiter changes that)"
	}
	return cause
}

func tooFew(need, have int, line []byte) string {
	return fmt.Sprintf("there is no column %d, only %d, in %s", need, have, quote(line))
}
