package input

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/value"
)

// byGrid chooses between a table, baskets and columns by a complete sample.
func (p *plan) byGrid(text []byte, h hint) (*reading, error) {
	g := p.likeliestGrid(text, h)
	switch {
	case p.named:
		return p.namedTable(text, g)
	case p.Format == formatBaskets && g.delimited*8 < len(g.rows) && h.dialect == "":
		return p.baskets(""), nil
	case p.Format == formatBaskets:
		return p.baskets(g.dialect), nil
	}
	told := p.Format != formatAuto || p.Delimiter != "" || h.dialect != ""
	switch isTable := told || g.isTable() && !p.fitsLinesBetter(text, g); {
	case p.wantsItems() && !isTable:
		return p.baskets(""), nil
	case p.wantsItems() && p.Format == formatAuto && !g.isRectangle() && !p.Header:
		return p.baskets(g.dialect), nil
	case !isTable:
		r := p.columns(p.labels())
		if g.isRectangle() && g.isWordy() && !g.mostly(string(g.dialect)+" ") && !g.isLogTime() && !p.fitsLinesBetter(text, g) {
			r.doubt = g.rows[0].doubt("read as " + r.name + "; --format lines confirms that, and --format csv splits at " + g.dialect.plural() + " instead")
		}
		return r, nil
	}
	header, doubt := p.findHeader(g)
	r, err := p.table(g, header)
	if err == nil {
		r.doubt = doubt
		if !told && header < 0 && g.mayBeLines() {
			r.doubt = g.rows[0].doubt("read as " + r.name + "; --format csv confirms that, and --format lines splits at blanks instead")
		}
	}
	return r, err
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

// fitsLinesBetter reports whether the wanted columns, with their weights and
// times, are between blanks rather than in the grid.
func (p *plan) fitsLinesBetter(text []byte, g grid) bool {
	lines, rows, grouped := 0, 0, 0
	for line := range bytes.Lines(text) {
		if cells := strings.Fields(string(line)); p.fits(cells) {
			lines++
			if p.Weight != "" && len(cells) > 1 && isGrouped(cells[p.measures()[0].column-1]) {
				grouped++
			}
		}
	}
	for _, r := range g.rows {
		if p.fits(r.cells) {
			rows++
		}
	}
	return rows == 0 && lines > 0 || grouped == g.delimited && g.dialect == "," && lines >= rows
}

func isGrouped(weight string) bool {
	_, err := value.Weight([]byte(weight), value.Point)
	return err == nil && strings.Contains(weight, ",")
}

func (p *plan) fits(cells []string) bool {
	for _, f := range p.wanted {
		if f.column > len(cells) || f.flag != "field" && !isMeasure(cells[f.column-1]) {
			return false
		}
	}
	return true
}
