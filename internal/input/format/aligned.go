package format

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

// headed is the parser of columns between blanks under a header, as ps, docker
// and kubectl print them. A name or a cell may hold blanks if it is in quotes, or
// if the cells are lined up under the names.
type headed struct {
	linePerRecord
	selection
	header  []byte
	heading *heading
	// rule is the line of dashes below the header, if there is one.
	rule []byte
	// headerLine counts from 1.
	headerLine int64
	names      []string
	// places has where each name stands, in characters, if the cells are lined up.
	places []record.Span
	// exact means that a row which is not lined up must have one word for each name.
	// Otherwise the last cell takes the words that are left.
	exact bool
	// times are the values that may run over several columns.
	times []int
	order value.DateOrder
}

// namedColumns reads columns between blanks, if a line of the sample has several
// names and the wanted ones among them. Only a header of lined-up cells may stand
// below a title. Failing that it returns the names of such a header, if any.
func (q *Request) namedColumns(text []byte) (l *Layout, names []string) {
	if q.options.NoHeader || q.rest {
		return nil, nil
	}
	rows := textRows(text)
	for i := range min(len(rows)-1, maxTitles) {
		h, doubt := newHeaded(rows[i], rows[i+1:])
		switch {
		case h == nil || i > 0 && h.places == nil:
		case q.missingFrom(h.names) == nil:
			return q.headed(h, rows[i].end, doubt), nil
		case i == 0 && h.places != nil:
			names = h.names
		}
	}
	return nil, names
}

// textRows is the lines of a sample that are not blank, rules or footers.
func textRows(text []byte) (rows []row) {
	var r row
	for line := range bytes.Lines(text) {
		r = row{text: bytes.TrimRight(line, "\r\n"), line: r.line + 1, end: r.end + len(line)}
		switch last := len(rows) - 1; {
		case len(bytes.TrimSpace(line)) == 0:
		case !dialect(" ").decorates(line, true):
			rows = append(rows, r)
		case last >= 0 && rows[last].line == r.line-1 && len(bytes.Trim(r.text, "-= ")) == 0:
			rows[last].rule = r.text
		}
	}
	return rows
}

func (q *Request) headed(h *headed, start int, doubt problem.Note) *Layout {
	h.heading = newHeading(h.names)
	for i, f := range q.fields {
		if found := findColumns(h.names, f.Name); f.Column == 0 && len(found) > 1 {
			return nil
		} else if f.Column == 0 {
			f.Column = found[0] + 1
			h.heading.byName = append(h.heading.byName, found[0])
		}
		if h.wanted = append(h.wanted, f.Column-1); f.Type == record.Time {
			h.times = append(h.times, i)
		}
	}
	l := q.newLayout("lines of columns between blanks, under the header "+problem.Quote(h.header), h, earlyLines)
	h.measure(l.Views, q.tests())
	if l.Start, h.order = start, q.options.DateOrder; h.most > 1 {
		l.Doubt = doubt // The first column cannot have moved.
	}
	return l
}

// newHeaded learns how the rows stand below a header, or returns nil if they do not.
func newHeaded(header row, rows []row) (h *headed, doubt problem.Note) {
	h = &headed{header: bytes.Clone(header.text), rule: bytes.Clone(header.rule), headerLine: header.line}
	words, places := wordsOf(header.text)
	if len(words) < 2 || len(words) > maxColumns {
		return nil, doubt
	}
	// The dashes of a rule show each column's whole width.
	if dashes, spans := wordsOf(header.rule); len(dashes) > 1 {
		if names := namesOver(spans, words, places); names != nil && h.linesUp(spans, rows) {
			h.names = namesAt(header.text, names)
			return h, doubt
		}
	}
	if bytes.Contains(bytes.TrimSpace(header.text), []byte("  ")) {
		if names, places := joinNames(words, places, rows); h.linesUp(places, rows) {
			h.names = namesAt(header.text, names)
			return h, doubt
		}
	}
	h.names = namesAt(header.text, words)
	if first, _ := wordsOf(rows[0].text); len(first) < len(words) {
		return nil, doubt // It is a title.
	}
	numbers, phrases := 0, 0
	for _, r := range rows {
		cells, _ := wordsOf(r.text)
		switch last := cells[len(cells)-1]; {
		case len(cells) == len(words) && isMeasure(string(r.text[last.Start:last.End])):
			numbers++
		case len(cells) == len(words):
			phrases++
		case len(cells) > len(words) && doubt.Line == 0 && !bytes.Contains(header.text, []byte("  ")):
			doubt = r.doubt(problem.Quote(r.text) + " has more words than the header has names, so its last column takes the rest; put any other cell that holds a blank in quotes")
		}
	}
	// A column of numbers holds no blanks, so more words have moved the columns.
	if h.exact = numbers > 0 && phrases == 0; h.exact {
		return h, problem.Note{}
	}
	return h, doubt
}

// namesOver joins the words above each run of dashes, or returns nil if a run has
// none or a word stands beside them.
func namesOver(dashes, words, places []record.Span) (names []record.Span) {
	next := 0
	for _, run := range dashes {
		first := next
		for next < len(words) && places[next].Start >= run.Start && places[next].End <= run.End {
			next++
		}
		if next == first {
			return nil
		}
		names = append(names, record.Span{Start: words[first].Start, End: words[next-1].End})
	}
	if next < len(words) {
		return nil
	}
	return names
}

func namesAt(header []byte, spans []record.Span) (names []string) {
	b := record.Block{Text: header}
	for _, s := range spans {
		names = append(names, string(b.Bytes(content(&b, s))))
	}
	return names
}

func wordsOf(line []byte) (words, places []record.Span) {
	whole := record.NewSpan(0, len(line))
	words = splitWords(nil, line, whole)
	return words, placesOf(nil, line, whole, words)
}

// splitWords is splitBlanks, but keeps together what is in double quotes.
func splitWords(words []record.Span, text []byte, line record.Span) []record.Span {
	words = splitBlanks(words, text, line, math.MaxInt)
	if bytes.IndexByte(text[line.Start:line.End], '"') < 0 {
		return words
	}
	kept := 0
	for i := 0; i < len(words); i++ {
		word := words[i]
		if text[word.Start] == '"' {
			end := word.Start + quotedLen(text[word.Start:line.End])
			for end > word.End && (end == line.End || record.IsBlank(text[end])) {
				i++
				word.End = words[i].End
			}
		}
		words[kept], kept = word, kept+1
	}
	return words[:kept]
}

// placesOf appends where each word stands in its line, in characters.
func placesOf(places []record.Span, text []byte, line record.Span, words []record.Span) []record.Span {
	at, place := line.Start, uint32(0)
	for _, word := range words {
		start := place + word.Start - at
		at, place = word.End, start+uint32(utf8.RuneCount(text[word.Start:word.End]))
		places = append(places, record.Span{Start: start, End: place})
	}
	return places
}

// joinNames joins two words of a header that are one blank apart, as in CONTAINER
// ID, unless most rows have a cell of its own under each.
func joinNames(words, places []record.Span, rows []row) (names, joined []record.Span) {
	apart := make([]int, len(words))
	for _, r := range rows {
		_, cells := wordsOf(r.text)
		next := 0
		for i := 1; i < len(places); i++ {
			for next < len(cells) && cells[next].End <= places[i].Start {
				next++
			}
			if next > 0 && next < len(cells) && cells[next].Start >= places[i-1].End && (cells[next].Start == places[i].Start || cells[next].End == places[i].End) {
				apart[i]++
			}
		}
	}
	for i := range words {
		if last := len(names) - 1; i > 0 && places[i].Start == places[i-1].End+1 && 2*apart[i] <= len(rows) {
			names[last].End, joined[last].End = words[i].End, places[i].End
		} else {
			names, joined = append(names, words[i]), append(joined, places[i])
		}
	}
	return names, joined
}

// linesUp takes those places for the names' if most rows are lined up under them.
func (h *headed) linesUp(places []record.Span, rows []row) bool {
	lined, exact := 0, false
	for _, r := range rows {
		words, at := wordsOf(r.text)
		if cells, ok := lineUp(nil, places, words, at); ok && !isCramped(words, len(places)) {
			lined++
			exact = exact || slices.ContainsFunc(cells[:len(cells)-1], func(c record.Span) bool { return !slices.Contains(words, c) })
		}
	}
	if len(places) < 2 || 2*lined <= len(rows) {
		return false
	}
	h.places, h.exact = places, exact
	return true
}

// isCramped reports whether a row is just one word for each name, one blank apart.
// Where those stand then says nothing.
func isCramped(words []record.Span, names int) bool {
	for i := 1; i < len(words); i++ {
		if words[i].Start != words[i-1].End+1 {
			return false
		}
	}
	return len(words) == names
}

// lineUp appends the cell under each name, if the row is lined up: each cell is
// empty, or begins or ends where its name does, and no word is under two names.
func lineUp(cells, names, words, places []record.Span) (_ []record.Span, ok bool) {
	next := 0
	for i, name := range names {
		limit := uint32(math.MaxUint32)
		if i+1 < len(names) {
			limit = names[i+1].Start
		}
		for i == 0 && next < len(words) && places[next].End < name.Start {
			next++ // The row's label has no name, as in the output of free.
		}
		first := next
		// A cell that begins with its name runs on up to the next one.
		if first < len(words) && places[first].Start == name.Start {
			for next < len(words) && places[next].End < limit {
				next++
			}
		} else {
			for next < len(words) && places[next].End <= name.End {
				next++
			}
			if next > first && places[next-1].End != name.End {
				return cells, false
			}
		}
		switch {
		case next < len(words) && places[next].Start < name.End:
			return cells, false
		case next == first:
			cells = append(cells, record.Span{})
		default:
			cells = append(cells, record.Span{Start: words[first].Start, End: words[next-1].End})
		}
	}
	return cells, next == len(words)
}

// split returns a line's cells, or its words if those are too many.
func (h *headed) split(text []byte, line record.Span, s *Scratch) (cells []record.Span, lined bool) {
	s.cells = splitWords(s.cells[:0], text, line)
	words, n := s.cells, len(h.names)
	if h.places != nil && len(words) > 0 && !isCramped(words, n) {
		s.places = placesOf(s.places[:0], text, line, words)
		if s.others, lined = lineUp(s.others[:0], h.places, words, s.places); lined {
			return s.others, true
		}
	}
	if len(words) > n && !h.exact && h.most <= n {
		words[n-1].End = words[len(words)-1].End
		return words[:n], false
	}
	return words, false
}

func (h *headed) parse(b *record.Block, s *Scratch) {
	for i, end := range s.ends {
		line := lineAt(b.Text, s.lineStart(i), end)
		text := b.Bytes(line)
		switch cells, lined := h.split(b.Text, line, s); {
		case len(cells) == 0 || mayDecorate(text[len(text)-1]) && dialect(" ").decorates(text, b.Line+int64(i) == h.headerLine || bytes.Equal(text, h.rule)):
		case h.takesAsHeader(b, line, s.cells) || b.Drops(line):
		case len(cells) < h.least || h.misfits(cells) || bytes.Equal(text, h.header):
			b.Reject(line)
		default:
			h.add(b, line, cells, lined)
		}
	}
}

// misfits reports whether it is unknown which cell is whose. The first always is
// the first name's.
func (h *headed) misfits(cells []record.Span) bool {
	if h.places != nil {
		return h.exact && len(cells) != len(h.names)
	}
	return h.exact && len(cells) > len(h.names) && h.most > 1 && h.most <= len(h.names)
}

func (h *headed) add(b *record.Block, line record.Span, cells []record.Span, lined bool) {
	for i, column := range h.wanted {
		v := record.Missing()
		if column < len(cells) {
			if v = content(b, cells[column]); !lined && v == cells[column] && slices.Contains(h.times, i) {
				v = widenTime(b.Text, v, line.End, h.order)
			} else if lined && slices.Contains(h.times, i) {
				v = newTimeColumn(i, column, nil, nil).complete(b, v, cells[column+1:], h.order)
			}
		}
		b.Values = append(b.Values, v)
	}
	b.Records = append(b.Records, line)
}

func (h *headed) Explain(b *record.Block, line record.Span, v record.View, _ int) string {
	s := new(Scratch)
	switch cells, _ := h.split(b.Text, line, s); {
	case bytes.Equal(b.Bytes(line), h.header) || h.takesAsHeader(&record.Block{Text: b.Text}, line, s.cells):
		return "the header comes again"
	case h.misfits(cells):
		return fmt.Sprintf("there are %d words for %d names in %s (a cell that holds a blank needs quotes, or must stand under its name)", len(cells), len(h.names), problem.Quote(b.Bytes(line)))
	default:
		return tooFew(h.need(v), len(cells), b.Bytes(line))
	}
}
