package format

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// heading is a table's header, kept to know the header of a file that was joined
// to the first.
type heading struct {
	names []string
	// lowered has each name that is not empty, with its ASCII letters in lower case.
	lowered map[string]bool
	// endings has a bit for the last two bytes of each name, in any letter case.
	endings [64]uint64
	// byName is the columns that were chosen by their names, or as all there are.
	byName []int
}

func newHeading(names []string) *heading {
	h := &heading{names: names, lowered: map[string]bool{}}
	for _, name := range names {
		h.lowered[string(appendLower(nil, []byte(name)))] = name != ""
		if n := len(name); n == 1 {
			h.endings[fold(name[0])] = ^uint64(0)
		} else if n > 1 {
			h.endings[fold(name[n-1])] |= 1 << fold(name[n-2])
		}
	}
	return h
}

func (h *heading) has(name []byte) bool {
	var room [maxName]byte
	return h.lowered[string(appendLower(room[:0], name))]
}

func appendLower(dst, text []byte) []byte {
	for _, b := range text {
		if b-'A' < 26 {
			b |= 0x20
		}
		dst = append(dst, b)
	}
	return dst
}

// fold maps a byte to six bits, alike for both cases of a letter.
func fold(b byte) byte { return b&0x1f | b&0x40>>1 }

// mayEnd reports whether a span may end in one of the names, in quotes or not. It
// spares nearly all rows a closer look.
func (h *heading) mayEnd(text []byte, s record.Span) bool {
	if s.End > s.Start && text[s.End-1] == '"' {
		s.End--
	}
	return s.End > s.Start && h.endings[fold(text[s.End-1])]>>fold(text[max(s.End-1, s.Start+1)-1])&1 != 0
}

// namesOf returns a row's cells if they could be names: none comes twice, and none
// is a number that the header lacks. shared is how many the header has too.
func (h *heading) namesOf(text []byte, cells []record.Span) (names []string, shared int) {
	seen := map[string]bool{}
	for _, cell := range cells {
		trimmed := bytes.Trim(text[cell.Start:cell.End], "\" \t")
		name, known := string(trimmed), h.has(trimmed)
		if name != "" && seen[name] || !known && isMeasure(name) {
			return nil, 0
		}
		if names, seen[name] = append(names, name), true; known {
			shared++
		}
	}
	return names, shared
}

// namesIn is namesOf for a line with its LF.
func (h *heading) namesIn(d dialect, line []byte) (names []string, shared int) {
	cells, _, f := d.row(nil, line, 0)
	if f != sound {
		return nil, 0
	}
	return h.namesOf(line, cells)
}

// isMostly reports whether a row of that width shares over half of its names, or of
// the header's, with the header.
func (h *heading) isMostly(shared, width int) bool {
	return shared >= 2 && 2*shared > min(width, len(h.names))
}

// countShared is how many cells are names of the header.
func (h *heading) countShared(text []byte, cells []record.Span) (shared int) {
	for _, cell := range cells {
		if h.mayEnd(text, record.Trim(text, cell)) && h.has(bytes.Trim(text[cell.Start:cell.End], "\" \t")) {
			shared++
		}
	}
	return shared
}

// refuse takes a row as another header, which is no record. If it has moved a chosen
// column, the block ends the reading, whatever the filter says: blocks are parsed
// side by side, so the later ones cannot be told.
func (h *heading) refuse(b *record.Block, row record.Span, names []string) {
	for _, column := range h.byName {
		name := h.names[column]
		if b.Failure.Line == 0 && (column >= len(names) || findColumns(names[column:column+1], name) == nil) {
			b.Failure = b.Note(row, fmt.Sprintf("%s is another header, in which %s is not column %d; name the files one by one instead of joining them",
				problem.Quote(b.Bytes(row)), problem.Quote(name), column+1))
		}
	}
	if !b.Drops(row) {
		b.Reject(row)
	}
}

// headerOf returns the names in a row that is mostly the header's. It leaves the
// row's cells in s.others.
func (t *table) headerOf(b *record.Block, row record.Span, s *Scratch) (names []string) {
	if hasPrefix(b.Bytes(row), utf8Mark) {
		row.Start += uint32(len(utf8Mark))
	}
	cells, _, f := t.dialect.row(s.others[:0], b.Text, row.Start)
	if s.others = cells; f == sound && t.heading.isMostly(t.heading.countShared(b.Text, cells), len(cells)) {
		names, _ = t.heading.namesOf(b.Text, cells)
	}
	return names
}

// takesAsHeader reports whether a row is another header. It doubts a row of words
// that has a chosen name in another column.
func (t *table) takesAsHeader(b *record.Block, row record.Span, s *Scratch) bool {
	h := t.heading
	if names := t.headerOf(b, row, s); names != nil {
		h.refuse(b, row, names)
		return true
	}
	for _, column := range h.byName {
		for i, cell := range s.others {
			if i == column || b.Doubt.Line > 0 || !h.mayEnd(b.Text, cell) || string(bytes.Trim(b.Bytes(cell), `"`)) != h.names[column] {
				continue
			}
			if names, _ := h.namesOf(b.Text, s.others); names != nil {
				b.Doubt = b.Note(row, problem.Quote(b.Bytes(row))+" is counted, but may be the header of a joined file; if so, name the files one by one")
			}
		}
	}
	return false
}

// takesAsHeader reports whether a line is another header, as kubectl prints one
// for each kind of thing. Names in capitals need not be mostly the first header's.
func (h *headed) takesAsHeader(b *record.Block, line record.Span, words []record.Span) bool {
	if !h.heading.mayEnd(b.Text, words[0]) && !h.heading.mayEnd(b.Text, words[len(words)-1]) {
		return false
	}
	shared, text := h.heading.countShared(b.Text, words), b.Bytes(line)
	if bytes.Equal(text, h.header) || !h.heading.isMostly(shared, len(words)) && (shared < 2 || !bytes.Equal(text, bytes.ToUpper(text))) {
		return false
	}
	names, _ := h.heading.namesOf(b.Text, words)
	if names == nil {
		return false
	}
	if !slices.Equal(strings.Fields(string(text)), strings.Fields(string(h.header))) {
		h.heading.refuse(b, line, names)
	} else if !b.Drops(line) {
		b.Reject(line) // Only the widths differ.
	}
	return true
}
