package format

import (
	"bytes"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/format/scan"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

// joinedFraming ends a chunk before the header of a file that was joined to the
// first, so that the rows below it can be read by its names.
type joinedFraming struct {
	*table
	request *Request
	// word is the longest wanted name. Only a row that holds it gets a closer look.
	word string
	// first has the cells of the first row of data, once that has come, and columns
	// says where the wanted values were in it.
	first   []string
	columns []int
}

// followHeaders lets a table's layout go on below other headers, if names chose its columns.
func (q *Request) followHeaders(l *Layout, t *table) {
	if t.heading == nil || q.rest {
		return
	}
	f := &joinedFraming{table: t, request: q, columns: t.wanted}
	for _, column := range t.heading.byName {
		if name := t.heading.names[column]; len(name) > len(f.word) {
			f.word, l.Framing = name, f
		}
	}
}

func (f *joinedFraming) follow(l *Layout, text []byte) *Layout {
	next, framing := *l, *f
	if f.first == nil {
		for line := range bytes.Lines(text[:linePerRecord{}.Whole(text, 0)]) {
			if len(bytes.TrimSpace(line)) > 0 && !f.dialect.decorates(line, true) {
				framing.first, next.Framing = f.dialect.rows(line, true)[0].cells, &framing
				l = &next
				break
			}
		}
	}
	if f.indexWord(text[:bytes.IndexByte(text, '\n')+1]) < 0 {
		return l
	}
	if t, _ := framing.change(text); t != nil {
		if t.dialect != f.dialect {
			next.Decimal = t.dialect.decimal()
		}
		framing.table, next.parser, next.Explainer, next.Framing = t, t, t, &framing
		return f.request.overrule(&next)
	}
	return l
}

func (f *joinedFraming) Whole(text []byte, fresh int) int {
	text = text[:f.table.Whole(text, fresh)]
	for at := 0; ; {
		i := f.indexWord(text[at:])
		if i < 0 {
			return len(text)
		}
		start := bytes.LastIndexByte(text[:at+i], '\n') + 1
		t, wait := f.change(text[start:])
		if (wait || t != nil && start > 0) && f.dialect.whole(text[:start]) == start {
			return start
		}
		at += i + bytes.IndexByte(text[at+i:], '\n')
	}
}

// indexWord is where text first has f.word, in any letter case, between what
// may be the ends of a cell. It is -1 if there is none.
func (f *joinedFraming) indexWord(text []byte) int {
	for at := 0; ; at++ {
		i := scan.IndexCell(text[at:], f.word, f.dialect[0])
		if i < 0 {
			return -1
		}
		at += i
		before, after := bytes.TrimRight(text[:at], " "), bytes.TrimLeft(text[at+len(f.word):], " ")
		if (len(before) == 0 || !continuesName(before[len(before)-1])) && (len(after) == 0 || !continuesName(after[0])) {
			return at
		}
	}
}

func continuesName(b byte) bool {
	return isLetter(b) || isDigit(b) || strings.IndexByte("_-./=@", b) >= 0
}

// change returns the parser of the rows below, if text begins with another header
// that has the wanted names. wait means that only the next line can tell.
func (f *joinedFraming) change(text []byte) (t *table, wait bool) {
	end := bytes.IndexByte(text, '\n') + 1
	if end == 0 || f.isHeader(bytes.TrimRight(text[:end], "\r\n")) {
		return nil, false
	}
	line, d := bytes.TrimPrefix(text[:end], []byte(utf8Mark)), f.dialect
	if !bytes.Contains(line, []byte(d)) {
		if i := slices.IndexFunc(f.request.dialects(), func(d dialect) bool { return bytes.Contains(line, []byte(d)) }); i >= 0 {
			d = f.request.dialects()[i]
		}
	}
	names, shared := f.heading.namesIn(d, line)
	if len(names) < 2 || f.request.missingFrom(names) != nil {
		return nil, false
	}
	header := row{cells: names, text: bytes.TrimRight(line, "\r\n")}
	l, err := f.request.table(grid{dialect: d, rows: []row{header}}, 0)
	if err != nil {
		return nil, false
	}
	t = l.parser.(*table)
	t.headerLine = 0
	for i := range t.times {
		t.times[i].serial = f.times[i].serial
	}
	if f.heading.isMostly(shared, len(names)) {
		return t, false
	}
	// One name may be a mere value, so the rows around it have to agree.
	if slices.ContainsFunc(names, isMissing) || len(names) <= f.width && !slices.ContainsFunc(f.first, isMeasure) {
		return nil, false
	}
	size := bytes.IndexByte(text[end:], '\n') + 1
	if size == 0 {
		return nil, true
	}
	below := d.rows(text[end:end+size], true)
	if len(below) == 0 || len(below[0].cells) != len(names) || len(names) <= f.width && !slices.ContainsFunc(below[0].cells, isMeasure) {
		return nil, false
	}
	for i, column := range t.wanted {
		if was := f.columns[i]; was < len(f.first) && column < len(names) && isMeasure(f.first[was]) != isMeasure(below[0].cells[column]) {
			return nil, false
		}
	}
	return t, false
}

// decimal is what a dialect says of a number's decimal mark. Semicolons are used
// where commas are decimal.
func (d dialect) decimal() value.Decimal {
	if d == ";" {
		return value.Unknown
	}
	return value.LikelyPoint
}
