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
	case q.options.Header, above && !data:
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

// headerIn returns a line that starts at offset as a grid, if it has several
// cells and all the wanted names are among them.
func (q *Request) headerIn(line []byte, offset int) (best grid, found bool) {
	for _, d := range q.dialects() {
		if d == " " || !bytes.Contains(line, []byte(d)) {
			continue
		}
		r := d.rows(line, true)[0]
		if r.end += offset; len(r.cells) >= max(2, best.width+1) && q.missingFrom(r.cells) == nil {
			best, found = grid{dialect: d, rows: []row{r}, width: len(r.cells)}, true
		}
	}
	return best, found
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
	if len(single.rows) > 1 && (q.options.Delimiter == " " || q.format.open && q.options.Delimiter == "" && !g.isTable()) {
		if l := q.namedColumns(single.rows[0], single.rows[1]); l != nil {
			return l, nil
		}
	}
	header := g.rows[g.firstFull()]
	if q.options.NoHeader {
		return nil, problem.Malformed(nameWithoutHeader, *q.missingFrom(nil))
	}
	missing := q.missingFrom(header.cells)
	if missing == nil {
		return q.table(g, g.firstFull())
	}
	advice := "give one of them, or a column number from 1"
	if !utf8.Valid(header.text) {
		advice = problem.NameTheEncoding
	}
	return nil, problem.Malformed("no record fits: there is no %v; the fields of line %d are %s; %s", *missing, header.line, problem.QuoteAll(header.cells), advice)
}

// namedColumns reads columns between blanks, as ps prints them, if header has
// several names and the wanted ones among them. So that a title is not taken for
// a header, next must have a column for each name.
func (q *Request) namedColumns(header, next row) *Layout {
	names := strings.Fields(string(header.text))
	if q.options.NoHeader || len(names) < 2 || len(bytes.Fields(next.text)) < len(names) || q.rest {
		return nil
	}
	numbered := slices.Clone(q.fields)
	for i, f := range q.fields {
		if found := findColumns(names, f.Name); f.Column == 0 && len(found) == 1 {
			numbered[i].Column = found[0] + 1
		} else if f.Column == 0 {
			return nil
		}
	}
	l := q.columns(numbered)
	l.Name, l.Start = l.Name+", under the header "+problem.Quote(header.text), header.end
	return l
}
