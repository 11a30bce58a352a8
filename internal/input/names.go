package input

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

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
	if len(single.rows) > 1 && (p.Delimiter == " " || p.Format == formatAuto && p.Delimiter == "" && !g.isTable()) {
		if r := p.namedColumns(single.rows[0], single.rows[1]); r != nil {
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
// the wanted names among several, and is no title: next has a column for each.
func (p *plan) namedColumns(header, next row) *reading {
	names := strings.Fields(string(header.text))
	if p.NoHeader || len(names) < 2 || len(bytes.Fields(next.text)) < len(names) || p.wantsItems() {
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
