package format

import (
	"bytes"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// row is a row of a sample.
type row struct {
	// rule is the line of dashes below a row of words, if any.
	rule  []byte
	cells []string
	text  []byte
	line  int64 // from 1
	end   int   // where the next row starts
	// filled is how many cells are not empty, and quoted how many were quoted.
	filled, quoted int
	flaw           flaw
	// ruled means that a rule is drawn below it.
	ruled bool
}

// rows splits text, which ends in an LF. Blank rows, rules and footers are left out,
// unless all is set.
func (d dialect) rows(text []byte, all bool) []row {
	b := record.Block{Text: text}
	var room []record.Span
	var rows []row
	for at, line := uint32(0), int64(1); int(at) < len(text); {
		cells, end, f := d.row(room[:0], text, at)
		span := lineAt(text, at, end)
		r := row{text: text[span.Start:span.End], line: line, end: int(end) + 1, flaw: f, cells: make([]string, len(cells))}
		for i, cell := range cells {
			held := content(&b, cell)
			if r.cells[i] = string(b.Bytes(held)); r.cells[i] != "" {
				r.filled++
			}
			if held != record.Trim(text, cell) {
				r.quoted++
			}
		}
		if !all && d.decorates(r.text, len(rows) == 1) {
			if n := len(rows); n > 0 && !footer.Match(bytes.TrimSpace(r.text)) {
				rows[n-1].ruled = true
			}
		} else if all || r.filled > 0 {
			rows = append(rows, r)
		}
		room, at, line = cells, end+1, line+record.CountLines(text[at:end+1])
		if f == unclosed && len(rows) > 1 && !all {
			return rows[:len(rows)-1] // The sample may end within this row.
		}
	}
	return rows
}

// grid is a sample as one dialect splits it.
type grid struct {
	dialect dialect
	rows    []row
	// width is the commonest number of cells among the rows that have several,
	// and regular is how many rows have that many.
	width, regular int
	// delimited is how many rows have several cells.
	delimited int
	// titles is how many rows come before the first regular one.
	titles int
	// quoted counts cells, and flawed the rows whose quotes are wrong.
	quoted, flawed int
}

func newGrid(d dialect, text []byte) grid {
	g := grid{dialect: d, rows: d.rows(text, false), width: 1}
	widths := map[int]int{}
	for _, r := range g.rows {
		n := len(r.cells)
		if g.quoted += r.quoted; d.refuses(r.flaw) {
			g.flawed++
		}
		if n > 1 {
			g.delimited++
			if widths[n]++; widths[n] > g.regular || widths[n] == g.regular && n > g.width {
				g.width, g.regular = n, widths[n]
			}
		}
	}
	for g.regular > 0 && len(g.rows[g.titles].cells) != g.width {
		g.titles++
	}
	return g
}

// beats reports whether g is more like a table than other, which wins a tie.
func (g grid) beats(other grid) bool {
	score := func(g grid) int { return 1000 * (g.regular + g.delimited - 2*g.flawed) / max(1, len(g.rows)) }
	if a, b := score(g), score(other); a != b {
		return a > b
	}
	// Between equally regular grids the one with more quoted cells wins, and then
	// the wider one, unless its commas are between digits and may be decimal.
	return g.quoted > other.quoted || g.quoted == other.quoted && g.width > other.width && !g.mostly("0,0")
}

// mostly reports whether most rows hold the pattern, in which 0 is any digit.
func (g grid) mostly(pattern string) bool {
	n := 0
	for _, r := range g.rows {
		shape := bytes.Clone(r.text)
		for i, b := range shape {
			if b-'0' <= 9 {
				shape[i] = '0'
			}
		}
		if bytes.Contains(shape, []byte(pattern)) {
			n++
		}
	}
	return 2*n > len(g.rows)
}

// isRectangle reports whether, below a few titles, nearly all rows are regular.
func (g grid) isRectangle() bool {
	body := len(g.rows) - g.titles
	return g.regular > 0 && g.regular*10 >= body*9 && (g.titles == 0 || g.regular >= 2 && g.titles <= min(maxTitles, g.regular+1))
}

// isTable reports whether the delimiter is there to delimit, not as part of
// prose or of a log's time.
func (g grid) isTable() bool {
	if g.delimited == 0 || g.isLogTime() || g.isWordy() {
		return false
	}
	var delimiters, spaced, blanks, filled int
	for _, r := range g.rows[g.titles:] {
		filled = max(filled, r.filled)
		delimiters += len(r.cells) - 1
		spaced += bytes.Count(r.text, []byte(g.dialect+" "))
		blanks += r.blanks()
	}
	if filled < 2 && g.dialect == "\t" {
		return false // The tabs only indent.
	}
	prose := spaced*2 > delimiters && blanks > 2*delimiters && g.quoted == 0
	if g.isRectangle() {
		return !prose || g.regular >= 8
	}
	return g.delimited*2 > len(g.rows) && !prose && (blanks <= 2*delimiters || g.quoted > 0 || g.dialect == "\t")
}

// isLogTime reports whether the only comma is that before a time's milliseconds.
func (g grid) isLogTime() bool {
	return g.dialect == "," && g.width == 2 && (g.mostly(":00,000 ") || g.mostly(":00,000]"))
}

// isWordy reports whether nearly every cell is a phrase. A table has some
// column of numbers or single words.
func (g grid) isWordy() bool {
	var cells, phrases, blanks int
	for _, r := range g.rows {
		cells, blanks = cells+len(r.cells), blanks+r.blanks()
		for _, cell := range r.cells {
			phrases += min(1, strings.Count(cell, " "))
		}
	}
	return g.dialect != "\t" && g.quoted == 0 && phrases*10 >= cells*9 && blanks > cells
}

// mayBeLines reports whether every row could as well be columns between blanks.
func (g grid) mayBeLines() bool {
	for _, r := range g.rows {
		if r.blanks() < len(r.cells)-1 || r.blanks() == 0 || r.quoted > 0 {
			return false
		}
	}
	return g.dialect != "\t"
}

// blanks counts the spaces within the row's cells.
func (r row) blanks() (n int) {
	for _, cell := range r.cells {
		n += strings.Count(cell, " ")
	}
	return n
}

func (r row) doubt(cause string) problem.Note { return problem.Note{Line: r.line, Cause: cause} }
