package input

import (
	"slices"
	"strconv"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/value"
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
