package format

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

// maxTitles is how many rows may stand above a header that no name points out.
const maxTitles = 16

// firstFull is the first row that is no title. A spreadsheet pads a title with
// empty cells.
func (g grid) firstFull() int {
	if !g.isRectangle() {
		return 0
	}
	for i := g.titles; i < min(len(g.rows)-1, maxTitles); i++ {
		r, next := g.rows[i], g.rows[i+1]
		if r.filled > 1 && len(r.cells) == g.width || r.filled == 1 && r.cells[0] == "" && next.line == r.line+1 {
			return i
		}
	}
	return g.titles
}

// findHeader returns the header's row, or -1. It drops no row on a mere guess.
func (q *Request) findHeader(g grid) (header int, doubt problem.Note) {
	if len(g.rows) == 0 || q.options.NoHeader || !q.options.Header && q.wantsOnlyText() {
		return -1, problem.Note{}
	}
	i := g.firstFull()
	above, data := judge(g.rows[i], g.rows[i+1:])
	if next := i + 1; next < len(g.rows) && g.rows[next].line > g.rows[i].line+1 {
		// A title may hold a delimiter, and stands apart.
		if above, data := judge(g.rows[next], g.rows[next+1:]); above && !data {
			return next, problem.Note{}
		}
	}
	switch {
	case q.options.Header, above && !data, g.rows[i].ruled && i+1 < len(g.rows):
		return i, problem.Note{}
	case above || !data && len(g.rows) > 1 && (g.isRectangle() || g.delimited == 0):
		doubt = g.rows[i].doubt(problem.Quote(g.rows[i].text) + " is counted, but may be a header; give --header or --no-header")
	case !data || i == 0:
	default:
		doubt = g.rows[0].doubt(problem.Quote(g.rows[0].text) + " is counted, but may be a title; --no-header confirms that, and --exclude drops it")
	}
	return -1, doubt
}

// judge looks for signs that a row is a header: a word above a column of
// numbers or times. And for signs that it is data: a number, or a cell that
// recurs in its column.
func judge(first row, below []row) (header, data bool) {
	below = slices.DeleteFunc(slices.Clone(below), func(r row) bool { return slices.Equal(r.cells, first.cells) })
	years := 0
	for i, cell := range first.cells {
		measures, words := 0, 0
		for _, r := range below {
			switch {
			case i >= len(r.cells) || isMissing(r.cells[i]):
			case isMeasure(r.cells[i]):
				measures++
			default:
				words++
				data = data || r.cells[i] == cell
			}
		}
		if year, err := strconv.Atoi(cell); err == nil && i > 0 && year > 1900 && year < 2100 && first.cells[i-1] == strconv.Itoa(year-1) {
			years++
		}
		data = data || isMeasure(cell)
		header = header || !isMeasure(cell) && !isMissing(cell) && measures > 4*words
	}
	return header || years > 0, data
}

// isMeasure reports whether a cell is a number, an IPv4 address or a time.
func isMeasure(cell string) bool {
	rest := strings.Trim(cell, "0123456789.,:+-−'’_ \u00a0\u202f%$€£")
	return strings.ContainsAny(cell, "0123456789") && (rest == "" || strings.EqualFold(rest, "e") && cell[0] <= '9' || value.IsTime([]byte(cell)))
}

func isMissing(cell string) bool {
	return slices.Contains([]string{"", "-", "?", "na", "n/a", "nan", "null", "none", `\n`}, strings.ToLower(cell))
}

// headerIn returns as a grid the row that ends with the line from start to end of
// the sample, if it has several cells and all the wanted names are among them.
func (q *Request) headerIn(sample []byte, start, end int) (best grid, found bool) {
	for _, d := range q.dialects() {
		from := start
		if bytes.Count(sample[:start], []byte{'"'})%2 == 1 {
			from = 0 // The line may begin within a quoted name.
		}
		if d == " " || !bytes.Contains(sample[from:end], []byte(d)) {
			continue
		}
		rows := d.rows(sample[from:end], true)
		r := rows[len(rows)-1]
		r.end, r.line = end, r.line+record.CountLines(sample[:from])
		if (r.flaw != unclosed || d == "\t") && len(r.cells) >= max(2, best.width+1) && q.missingFrom(r.cells) == nil {
			best, found = grid{dialect: d, rows: []row{r}, width: len(r.cells)}, true
		}
	}
	return best, found
}

// belowHeader reads the rows under a header that headerIn found. A time is known by
// the first of them, so for one it returns nil until that has come.
func (q *Request) belowHeader(g grid, s Sample) (*Layout, error) {
	if slices.ContainsFunc(q.fields, func(f record.Field) bool { return f.Type == record.Time }) {
		below := slices.DeleteFunc(g.dialect.rows(s.Text[g.rows[0].end:], true), func(r row) bool {
			return r.filled == 0 || g.dialect.decorates(r.text, true)
		})
		if !s.Complete && (len(below) == 0 || below[0].flaw == unclosed) {
			return nil, nil
		}
		g.rows = append(g.rows, below...)
	}
	return q.table(g, 0)
}

// missingFrom is the first wanted name that is not in the header, if any.
func (q *Request) missingFrom(header []string) *record.Field {
	for i, f := range q.fields {
		if f.Column == 0 && len(findColumns(header, f.Name)) == 0 {
			return &q.fields[i]
		}
	}
	return nil
}

// findColumns returns the columns of that name, or failing that those whose
// name differs only in case, or only in blanks and punctuation too.
func findColumns(header []string, name string) (found []int) {
	bare := func(s string) string {
		return strings.Map(func(r rune) rune {
			if unicode.IsSpace(r) || strings.ContainsRune("_-#\ufeff", r) {
				return -1
			}
			return r
		}, s)
	}
	for _, same := range []func(string) bool{
		func(s string) bool { return s == name },
		func(s string) bool { return strings.EqualFold(s, name) },
		func(s string) bool { return bare(s) != "" && strings.EqualFold(bare(s), bare(name)) },
	} {
		for i, cell := range header {
			if same(cell) {
				found = append(found, i)
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

// namedTable finds a header that no single line gave away. If there is none with
// the wanted names, its error lists the names that there are.
func (q *Request) namedTable(text []byte, g grid) (*Layout, error) {
	if len(g.rows) == 0 {
		return q.blankLines(), nil
	}
	if g.dialect != " " && g.isRectangle() && g.titles == 0 && q.missingFrom(g.rows[0].cells) == nil && !q.options.NoHeader {
		return q.table(g, 0) // A name holds a line break, so no one line had them all.
	}
	single := newGrid(oneColumn, text)
	for i, r := range single.rows {
		if q.missingFrom(r.cells) == nil && !q.options.NoHeader {
			return q.table(single, i)
		}
	}
	header := g.rows[g.firstFull()]
	if q.options.Delimiter == " " || q.format.open && q.options.Delimiter == "" && (!g.isTable() || len(g.rows[0].cells) == 1) {
		l, names := q.namedColumns(text)
		if l != nil {
			return l, nil
		}
		if names != nil && q.missingFrom(names) != nil {
			header = row{cells: names, text: g.rows[0].text, line: g.rows[0].line}
		}
	}
	if q.options.NoHeader {
		return nil, problem.Malformed(nameWithoutHeader, *q.missingFrom(nil))
	}
	missing := q.missingFrom(header.cells)
	if missing == nil {
		return q.table(g, g.firstFull())
	}
	advice := problem.NameAField
	if !utf8.Valid(header.text) {
		advice = problem.NameTheEncoding
	}
	return nil, problem.Malformed("no record fits: there is no %v; the fields of line %d are %s; %s", *missing, header.line, problem.QuoteAll(header.cells), advice)
}
