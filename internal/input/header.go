package input

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/hhcluster/hhcluster/internal/input/value"
)

// maxTitles is how many rows may stand above a header that no name points out.
const maxTitles = 16

// headerIn returns a line that starts at offset as a grid, if it has several
// cells and all the wanted names are among them.
func (p *plan) headerIn(line []byte, offset int) (best grid, found bool) {
	for _, d := range p.dialects() {
		if d == " " || !bytes.Contains(line, []byte(d)) {
			continue
		}
		r := d.rows(line, true)[0]
		if r.end += offset; len(r.cells) >= max(2, best.width+1) && p.missingFrom(r.cells) == nil {
			best, found = grid{dialect: d, rows: []row{r}, width: len(r.cells)}, true
		}
	}
	return best, found
}

// missingFrom is the first wanted name that is not in the header, if any.
func (p *plan) missingFrom(header []string) *field {
	for i, f := range p.wanted {
		if f.column == 0 && len(findColumns(header, f.name)) == 0 {
			return &p.wanted[i]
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

// namedTable finds a header that no one line gave away, or says which there is.
func (p *plan) namedTable(text []byte, g grid) (*reading, error) {
	if len(g.rows) == 0 {
		return &reading{format: nothing{}, name: "blank lines"}, nil
	}
	if g.dialect != " " && g.isRectangle() && g.titles == 0 && p.missingFrom(g.rows[0].cells) == nil && !p.NoHeader {
		return p.table(g, 0) // It holds a line break.
	}
	single := newGrid(oneColumn, text)
	for i, r := range single.rows {
		if p.missingFrom(r.cells) == nil && !p.NoHeader {
			return p.table(single, i)
		}
	}
	if len(single.rows) > 0 && (p.Delimiter == " " || p.Format == formatAuto && p.Delimiter == "" && !g.isTable()) {
		if r := p.namedColumns(single.rows[0]); r != nil {
			return r, nil
		}
	}
	header := g.rows[g.firstFull()]
	if p.NoHeader {
		return nil, malformed("%v is a name, but with --no-header columns have only numbers, from 1", *p.missingFrom(nil))
	}
	missing := p.missingFrom(header.cells)
	if missing == nil {
		return p.table(g, g.firstFull())
	}
	advice := "give one of them, or a column number from 1"
	if !utf8.Valid(header.text) {
		advice = nameTheEncoding
	}
	return nil, malformed("no record fits: there is no %v; the fields of line %d are %s; %s", *missing, header.line, quoteAll(header.cells), advice)
}

// namedColumns reads columns between blanks, as ps prints them, if header has
// the wanted names among several.
func (p *plan) namedColumns(header row) *reading {
	names := strings.Fields(string(header.text))
	if p.NoHeader || len(names) < 2 || p.wantsItems() {
		return nil
	}
	numbered := *p
	numbered.wanted = slices.Clone(p.wanted)
	for i, f := range p.wanted {
		if found := findColumns(names, f.name); f.column == 0 && len(found) == 1 {
			numbered.wanted[i].column = found[0] + 1
		} else if f.column == 0 {
			return nil
		}
	}
	r := numbered.columns(p.labels())
	r.name, r.start = r.name+", under the header "+quote(header.text), header.end
	return r
}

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
func (p *plan) findHeader(g grid) (header int, doubt problem) {
	if len(g.rows) == 0 || p.NoHeader || !p.Header && len(p.wanted) == 0 && !p.expands() {
		return -1, problem{}
	}
	i := g.firstFull()
	above, data := judge(g.rows[i], g.rows[i+1:])
	if next := i + 1; next < len(g.rows) && g.rows[next].line > g.rows[i].line+1 {
		// A title may hold a delimiter, and stands apart.
		if above, data := judge(g.rows[next], g.rows[next+1:]); above && !data {
			return next, problem{}
		}
	}
	switch {
	case p.Header, above && !data:
		return i, problem{}
	case above || !data && len(g.rows) > 1 && (g.isRectangle() || g.delimited == 0):
		doubt = g.rows[i].doubt(quote(g.rows[i].text) + " is counted, but may be a header; give --header or --no-header")
	case !data || i == 0:
	default:
		doubt = g.rows[0].doubt(quote(g.rows[0].text) + " is counted, but may be a title; --no-header confirms that, and --exclude drops it")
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
