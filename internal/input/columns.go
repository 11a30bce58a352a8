package input

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/hhcluster/hhcluster/sketches"
)

// columns is the format of lines that are split into fields as awk does it.
type columns struct {
	linePerRecord
	key       []int  // columns, from 0; none means the whole line
	weight    int    // a column, or -1
	need      int    // how many columns a line must have
	delimiter []byte // nil for runs of blanks
}

func newColumns(o *Options) (format, error) {
	c := &columns{weight: -1}
	for _, field := range o.Fields {
		n, err := columnNumber("field", field)
		if err != nil {
			return nil, err
		}
		c.key, c.need = append(c.key, n-1), max(c.need, n)
	}
	if o.Weight != "" {
		n, err := columnNumber("weight", o.Weight)
		if err != nil {
			return nil, err
		}
		c.weight, c.need = n-1, max(c.need, n)
	}
	if o.Delimiter != "" && o.Delimiter != " " {
		c.delimiter = []byte(o.Delimiter)
	}
	return c, nil
}

func columnNumber(flag, text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("--%s %s is not a column number; columns count from 1, as in --%[1]s 2", flag, quote(text))
	}
	return n, nil
}

func (c *columns) parse(text []byte, out *collector) int {
	ends := out.lineEnds(text)
	start := uint32(0)
	for i, end := range ends {
		line := lineAt(text, start, end)
		start = end + 1
		var fields []sketches.Span
		if c.delimiter == nil {
			fields = splitBlanks(out.fields[:0], text, line, c.need)
		} else {
			fields = splitAt(out.fields[:0], text, line, c.need, c.delimiter)
		}
		if cap(fields) > cap(out.fields) {
			out.fields = fields
		}
		switch {
		case len(fields) == 0: // a blank line
		case len(fields) < c.need:
			out.reject(i, func() string { return c.tooFew(text[line.Start:line.End], len(fields)) })
		case len(c.key) == 1 && c.weight < 0:
			out.add(i, fields[c.key[0]])
		default:
			out.addFields(i, line, fields, c.key, c.weight)
		}
	}
	return len(ends)
}

func (c *columns) tooFew(line []byte, have int) string {
	cause := fmt.Sprintf("there is no column %d, only %d, in %s", c.need, have, quote(line))
	if have == 1 && c.delimiter == nil && bytes.ContainsAny(line, ",;|") {
		cause += " (columns are split at spaces and tabs; --delimiter changes that)"
	}
	return cause
}
