package format

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

const (
	// maxName is the longest name that stands for a column in a key.
	maxName = 256
	// maxColumns is the widest table of which all columns can be wanted.
	maxColumns = 4096

	utf8Mark = "\xef\xbb\xbf"
)

// table is the parser of CSV and TSV.
type table struct {
	selection
	dialect dialect
	// width, if positive, is how many cells a row may have. One more shows that
	// a cell holds a delimiter, which has moved the later ones.
	width  int
	header []byte
	// heading is nil unless the header has several names. headerLine is its last
	// line, from 1.
	heading    *heading
	headerLine int64
	// baskets means that the cells of each row are its items, and comments that
	// those are passed over.
	baskets, comments bool
	times             []timeColumn
	order             value.DateOrder
	// weighted means that a row of totals would distort some spec's counts.
	weighted bool
}

// table reads the rows below that row of the grid, or all if header is -1.
func (q *Request) table(g grid, header int) (*Layout, error) {
	t := &table{dialect: g.dialect, weighted: slices.ContainsFunc(q.fields, isNumber)}
	l := q.newLayout("a table of cells between "+g.dialect.plural(), t, allLines)
	l.Decimal = g.dialect.decimal()
	var names []string
	if header < 0 {
		l.Name += ", with no header"
	} else {
		h := g.rows[header]
		names, l.Start, t.width = h.cells, h.end, len(h.cells)
		l.Name += ", under the header " + problem.Quote(h.text)
		if t.headerLine = h.line + record.CountLines(h.text); t.width > 1 {
			t.header, t.heading = bytes.Clone(h.text), newHeading(names)
		}
	}
	if q.rest && t.width == 0 {
		t.width = g.width
	}
	for i, w := range q.wants {
		from := len(t.wanted)
		if err := t.want(w, names); err != nil {
			return nil, err
		}
		l.Views[i] = record.View{From: from, To: len(t.wanted)}
		for n, f := range w.Fields {
			if index := len(t.wanted) - len(w.Fields) + n; f.Type == record.Time && f.Written == "" {
				t.times = append(t.times, newTimeColumn(index, t.wanted[index], names, g.rows[header+1:]))
			}
		}
		if w.Names {
			for _, column := range t.wanted[from:] {
				l.Views[i].Names = append(l.Views[i].Names, columnName(names, column))
			}
		}
	}
	l.Width = len(t.wanted)
	t.measure(l.Views, q.tests())
	t.order = q.options.DateOrder
	for _, c := range t.times {
		t.most = max(t.most, t.wanted[c.index]+2) // with the time of day
	}
	q.followHeaders(l, t)
	return l, nil
}

// want selects the columns that answer w, given the header's names.
func (t *table) want(w record.Want, names []string) error {
	from := len(t.wanted)
	var taken []int
	for _, f := range w.Fields {
		column := f.Column - 1
		// A number is a name only where no column has that number, as with years.
		if found := findColumns(names, f.Name); len(found) > 1 && f.Column == 0 {
			return problem.Malformed("%v names both column %d and column %d; give the number of one", f, found[0]+1, found[1]+1)
		} else if len(found) > 0 && (f.Column == 0 || f.Column > len(names)) {
			column = found[0]
			t.byName(column)
		}
		if t.wanted = append(t.wanted, column); !f.Tested {
			taken = append(taken, column)
		}
	}
	if w.Rest == nil {
		return nil
	}
	if t.width > maxColumns {
		return problem.Malformed("it has %d columns, and subsets take at most %d; choose some with --field", t.width, maxColumns)
	}
	others := otherColumns(t.width, taken)
	t.wanted = slices.Insert(t.wanted, from, others...)
	t.byName(others...)
	return w.Rest(len(others))
}

func (t *table) byName(columns ...int) {
	if t.heading != nil {
		t.heading.byName = append(t.heading.byName, columns...)
	}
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
		if name != "" && len(name) <= maxName && slices.Index(header, name) == column && (err != nil || n > len(header)) {
			return name
		}
	}
	return strconv.Itoa(column + 1)
}

func (*table) SplitsAtLines() bool { return false }
func (*table) Skip() Skipper       { return skipLine }

func (t *table) Whole(text []byte, fresh int) int {
	return t.dialect.whole(text[:linePerRecord{}.Whole(text, fresh)])
}

// First gives up on a quote that is still open.
func (t *table) First(text []byte) int {
	if text = text[:linePerRecord{}.Whole(text, 0)]; len(text) == 0 {
		return 0
	}
	_, end, _ := t.dialect.row(nil, text, 0)
	return int(end) + 1
}

func (t *table) parse(b *record.Block, s *Scratch) {
	text, ends, cells := b.Text, s.ends, s.cells
	start, nextQuote := uint32(0), -1
	for i := 0; i < len(ends); i++ {
		if nextQuote < int(start) {
			if nextQuote = bytes.IndexByte(text[start:], '"'); nextQuote < 0 {
				nextQuote = len(text)
			}
			nextQuote += int(start)
		}
		end, f := ends[i], sound
		if nextQuote < int(end) {
			cells, end, f = t.dialect.row(cells[:0], text, start)
			for ends[i] < end {
				i++
			}
		} else {
			cells = t.split(cells[:0], text, lineAt(text, start, end))
		}
		switch row := lineAt(text, start, end); {
		case isBlankRow(text, cells):
		case t.comments && isComment(text[row.Start:row.End]):
		case mayDecorate(text[row.End-1]) && !t.baskets && t.dialect.decorates(text[row.Start:row.End], t.headerLine > 0 && b.Line+int64(i) == t.headerLine):
		case text[row.Start] == 'T' && t.dialect == "|" && timing.Match(text[row.Start:row.End]):
		case t.mayBeHeader(text, row, cells) && t.takesAsHeader(b, row, s):
		case b.Drops(row):
		case t.dialect.refuses(f) || len(cells) < t.least || t.isTooWide(text, cells) || t.isHeader(text[row.Start:row.End]):
			b.Reject(row)
		default:
			t.add(b, row, cells)
		}
		start = end + 1
	}
	s.cells = cells
}

// split finds the cells of a row with no quotes: only those needed, unless the
// others may show that it is blank or too wide.
func (t *table) split(cells []record.Span, text []byte, row record.Span) []record.Span {
	n, d := t.most, string(t.dialect)
	if first := text[row.Start]; n == 0 || record.IsBlank(first) || first == d[0] || t.width > 0 && bytes.Count(text[row.Start:row.End], []byte(d)) >= t.width {
		n = math.MaxInt
	}
	return splitAt(cells, text, row, n, d)
}

func (t *table) isTooWide(text []byte, cells []record.Span) bool {
	return t.width > 0 && len(cells) > t.width && !isBlankRow(text, cells[t.width:])
}

// mayBeHeader looks at the ends of a few cells, which is enough to tell from most rows.
func (t *table) mayBeHeader(text []byte, row record.Span, cells []record.Span) bool {
	h := t.heading
	return h != nil && (h.mayEnd(text, row) || h.mayEnd(text, cells[0]) || h.mayEnd(text, cells[len(cells)-1]))
}

// isHeader reports whether a row repeats the header, as in files that were joined.
func (t *table) isHeader(row []byte) bool {
	return len(t.header) > 0 && bytes.Equal(bytes.TrimPrefix(row, []byte(utf8Mark)), t.header)
}

func (t *table) add(b *record.Block, row record.Span, cells []record.Span) {
	if t.baskets {
		for _, cell := range cells {
			b.Items = append(b.Items, content(b, cell))
		}
		endBasket(b, row)
		return
	}
	if t.weighted {
		if word := bytes.Trim(b.Bytes(cells[0]), `": `); isSumWord(word) {
			b.Sums = append(b.Sums, record.Sum{Record: len(b.Records), Word: word})
		}
	}
	for _, column := range t.wanted {
		if column < len(cells) {
			b.Values = append(b.Values, content(b, cells[column]))
		} else {
			b.Values = append(b.Values, record.Missing())
		}
	}
	for _, c := range t.times {
		if column, v := t.wanted[c.index], &b.Values[len(b.Values)-len(t.wanted)+c.index]; column < len(cells) {
			*v = c.complete(b, *v, cells[column+1:], t.order)
		}
	}
	b.Records = append(b.Records, row)
}

// isSumWord reports whether a spreadsheet might begin its row of sums with word.
func isSumWord(word []byte) bool {
	if len(word) == 0 || word[0] > 'Z' {
		return false
	}
	for _, name := range [...]string{"total", "totals", "grand total", "sum"} {
		if len(word) == len(name) && bytes.EqualFold(word, []byte(name)) {
			return true
		}
	}
	return false
}

func (t *table) Explain(b *record.Block, row record.Span, v record.View, index int) string {
	cells, _, f := t.dialect.row(nil, b.Text, row.Start)
	switch text := b.Bytes(row); {
	case index < 0 && (t.isHeader(text) || t.heading != nil && t.headerOf(b, row, new(Scratch)) != nil):
	case t.dialect.refuses(f):
		return "a quoted cell does not end at a closing quote in " + problem.Quote(text) + ` (a quote within one is written ""; --format lines reads no quotes)`
	case len(cells) < t.need(v) && (index >= 0 || t.least > 0):
		return tooFew(t.need(v), len(cells), text)
	case t.isTooWide(b.Text, cells):
		return fmt.Sprintf("there are %d cells, not %d, in %s (a cell that holds %s needs quotes)", len(cells), t.width, problem.Quote(text), t.dialect.plural())
	}
	return "the header comes again"
}
