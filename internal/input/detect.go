package input

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/value"
)

const nameTheEncoding = "if the file is in a code page, name it, as in --encoding windows-1252"

// fixedReading is the reading that the options alone settle, if they do.
func (p *plan) fixedReading() *reading {
	if p.Header {
		return nil
	}
	return p.settle(p.lineReading())
}

// lineReading is the reading of formats with nothing to detect.
func (p *plan) lineReading() *reading {
	d := dialect(p.Delimiter)
	lines := p.Format == formatLines || p.Format == formatAuto && !p.named && d != "" && !slices.Contains(usualDialects(), d)
	switch {
	case len(p.wanted) == 0 && !p.expands() && (lines || p.Format == formatAuto || p.Format == formatLog):
		return &reading{format: wholeLines{}, name: "whole lines"}
	case d == " " && (p.Format == formatBaskets || lines && p.wantsItems()):
		return p.baskets("")
	case d != "" && p.Format == formatBaskets, lines && p.wantsItems():
		return p.baskets(d)
	case lines:
		return p.columns()
	case p.Format == formatLog:
		return p.accessLog()
	}
	return nil
}

// wantsItems reports whether subsets are of all that a record holds.
func (p *plan) wantsItems() bool { return p.expands() && len(p.Fields) == 0 }

// settle lets the options overrule what a reading assumes.
func (p *plan) settle(r *reading) *reading {
	if r != nil && p.decimal != value.LikelyPoint {
		r.decimal = p.decimal
	}
	return r
}

// detect chooses how to read a source, or returns nil to ask for more of it.
// What it decides from part of a sample it would decide from the whole.
func (p *plan) detect(s sample, h hint) (*reading, error) {
	if len(bytes.TrimSpace(s.text)) == 0 && !s.complete {
		return nil, nil
	}
	r, err := p.choose(s, h)
	if r != nil && p.Header && r.start == 0 && r.splitsAtLines() {
		blank := len(s.text) - len(bytes.TrimLeft(s.text, " \t\r\n"))
		r.start = blank + bytes.IndexByte(s.text[blank:], '\n') + 1
	}
	return p.settle(r), err
}

func (p *plan) choose(s sample, h hint) (*reading, error) {
	if r := p.lineReading(); r != nil {
		return r, nil
	}
	if len(bytes.TrimSpace(s.text)) == 0 {
		return &reading{format: nothing{}, name: "blank lines"}, nil
	}
	if r, decided, err := p.byLine(s); decided {
		return r, err
	}
	if d := p.dialects(); p.NoHeader && len(d) == 1 && !p.wantsItems() && !p.named {
		return p.table(grid{dialect: d[0]}, -1)
	}
	if !s.complete {
		return nil, nil
	}
	g := p.likeliestGrid(s.text, h)
	switch {
	case p.named:
		return p.namedTable(s.text, g)
	case p.Format == formatBaskets && g.delimited*8 < len(g.rows) && h.dialect == "":
		return p.baskets(""), nil
	case p.Format == formatBaskets:
		return p.baskets(g.dialect), nil
	}
	told := p.Format != formatAuto || p.Delimiter != "" || h.dialect != ""
	switch isTable := told || g.isTable() && !p.fitsLinesBetter(s.text, g); {
	case p.wantsItems() && !isTable:
		return p.baskets(""), nil
	case p.wantsItems() && p.Format == formatAuto && !g.isRectangle() && !p.Header:
		return p.baskets(g.dialect), nil
	case !isTable:
		return p.columns(), nil
	}
	header, doubt := p.findHeader(g)
	r, err := p.table(g, header)
	if err == nil {
		r.doubt = doubt
		if !told && header < 0 && g.mayBeLines() {
			r.doubt = problem{g.rows[0].line, "read as " + r.name + "; --format csv confirms that, and --format lines splits at blanks instead"}
		}
	}
	return r, err
}

// byLine looks for the first line that gives its format away. Once one has, the
// reading may still be nil, to ask for the next.
func (p *plan) byLine(s sample) (r *reading, decided bool, err error) {
	open := p.Format == formatAuto && p.Delimiter == "" && !p.Header
	end := 0
	for line := range bytes.Lines(s.text) {
		end += len(line)
		isJSON := (open || p.Format == formatJSON) && opensJSON(line)
		isLog := open && !isJSON && isLogLine(line)
		switch {
		case (isJSON || isLog) && p.wantsItems():
			return nil, true, malformed(nameTheFields)
		case isJSON || p.Format == formatJSON && line[0] == '[':
			if lines, sure := framingOf(line, sample{s.text[end:], s.complete}); sure {
				r = p.json(lines)
			}
			return r, true, nil
		case isLog && !p.named:
			return p.columns(), true, nil
		case isLog:
			if err := p.checkLogFields(); err != nil {
				return nil, true, malformed("no record fits: %v", err)
			}
			return p.accessLog(), true, nil
		case p.Format == formatJSON:
		case p.named && !p.NoHeader:
			if g, ok := p.headerIn(line, end-len(line)); ok {
				r, err = p.table(g, 0)
				return r, true, err
			}
		case !p.named && len(bytes.TrimSpace(line)) > 0:
			return nil, false, nil // A later line might be within a quoted cell.
		}
	}
	if p.Format == formatJSON && s.complete {
		r = p.json(true)
	}
	return r, p.Format == formatJSON, nil
}

func usualDialects() []dialect { return []dialect{"\t", ";", ",", "|"} }

// dialects are those that the options allow, the least likely to occur by
// chance first.
func (p *plan) dialects() []dialect {
	switch {
	case p.Delimiter != "":
		return []dialect{dialect(p.Delimiter)}
	case p.Format == formatTSV:
		return []dialect{"\t"}
	}
	return usualDialects()
}

// likeliestGrid splits the sample in the dialect that gives the most regular rows.
func (p *plan) likeliestGrid(text []byte, h hint) grid {
	var best grid
	for _, d := range p.dialects() {
		if g := newGrid(d, text); best.dialect == "" || g.beats(best) {
			best = g
		}
	}
	if len(p.dialects()) > 1 && best.delimited == 0 {
		return newGrid(cmp.Or(h.dialect, ","), text)
	}
	return best
}

// fitsLinesBetter reports whether the wanted columns are there, and hold
// weights and times, more often between blanks than in the grid.
func (p *plan) fitsLinesBetter(text []byte, g grid) bool {
	lines, rows := 0, 0
	for line := range bytes.Lines(text) {
		var cells []string
		for cell := range bytes.FieldsSeq(line) {
			cells = append(cells, string(cell))
		}
		if p.fits(cells) {
			lines++
		}
	}
	for _, r := range g.rows {
		if p.fits(r.cells) {
			rows++
		}
	}
	return rows == 0 && lines > 0
}

func (p *plan) fits(cells []string) bool {
	for _, f := range p.wanted {
		if f.column > len(cells) || f.flag != "field" && !isMeasure(cells[f.column-1]) {
			return false
		}
	}
	return true
}

// nothing is the format of a source whose sample is blank. Should records
// follow, nothing says how to read them.
type nothing struct{ linePerRecord }

func (nothing) parse(text []byte, out *collector) (lines int) {
	for line := range bytes.Lines(text) {
		if len(bytes.TrimSpace(line)) > 0 {
			out.reject(lines, func() string { return "too many blank lines come first to tell the format; remove them" })
		}
		lines++
	}
	return lines
}
