package input

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/hhcluster/hhcluster/internal/input/value"
)

const (
	// maxLabel is the longest name that stands for a column in its subsets.
	maxLabel = 256
	// maxColumns is the widest table of which all columns make subsets.
	maxColumns = 4096
)

// table reads the rows below that row of the grid, or all if header is -1.
func (p *plan) table(g grid, header int) (*reading, error) {
	t := &table{dialect: g.dialect}
	r := &reading{format: t, name: "a table of cells between " + g.dialect.plural()}
	if g.dialect == ";" {
		r.decimal = value.Unknown // Semicolons are used where commas are decimal.
	}
	var names []string
	if header < 0 {
		r.name += ", with no header"
	} else {
		h := g.rows[header]
		names, r.start, t.width = h.cells, h.end, len(h.cells)
		r.name += ", under the header " + quote(h.text)
		if t.width > 1 {
			t.header = bytes.Clone(h.text)
		}
	}
	for _, f := range p.wanted {
		column := f.column - 1
		// A number is a name only where no column has that number, as with years.
		if found := findColumns(names, f.name); len(found) > 1 && f.column == 0 {
			return nil, malformed("%v names both column %d and column %d; give the number of one", f, found[0]+1, found[1]+1)
		} else if len(found) > 0 && (f.column == 0 || f.column > len(names)) {
			column = found[0]
		}
		t.columns = append(t.columns, column)
	}
	if p.wantsItems() {
		if t.width == 0 {
			t.width = g.width
		}
		if t.width > maxColumns {
			return nil, malformed("it has %d columns, and subsets take at most %d; choose some with --field", t.width, maxColumns)
		}
		t.columns = append(otherColumns(t.width, t.columns), t.columns...)
		if n := len(t.columns) - len(p.wanted); p.tooManySubsets(n) {
			return nil, malformed("its %d columns %s", n, overSubsetLimit())
		} else if n < max(1, p.Subsets) {
			return nil, malformed("its columns, %d, are too few for such subsets; check --delimiter", n)
		}
	}
	for _, column := range t.columns {
		t.need = max(t.need, column+1)
		if p.expands() {
			t.labels = append(t.labels, label(columnName(names, column)))
		}
	}
	return r, nil
}

func otherColumns(width int, taken []int) (others []int) {
	for column := range width {
		if !slices.Contains(taken, column) {
			others = append(others, column)
		}
	}
	return others
}

// columnName is the column's name if that tells it from the others, or its number.
func columnName(header []string, column int) string {
	if column < len(header) {
		name := header[column]
		n, err := strconv.Atoi(name)
		if name != "" && len(name) <= maxLabel && slices.Index(header, name) == column && (err != nil || n > len(header)) {
			return name
		}
	}
	return strconv.Itoa(column + 1)
}
