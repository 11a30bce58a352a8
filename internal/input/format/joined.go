package format

import (
	"bytes"
	"fmt"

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

// headerOf returns the names in a row that is a header: it has no number, and shares
// over half of its names, or of the first header's, with that one.
func (t *table) headerOf(b *record.Block, row record.Span, s *Scratch) (names []string) {
	if hasPrefix(b.Bytes(row), utf8Mark) {
		row.Start += uint32(len(utf8Mark))
	}
	cells, _, f := t.dialect.row(s.others[:0], b.Text, row.Start)
	s.others = cells
	shared := 0
	for _, cell := range cells {
		if t.heading.mayEnd(b.Text, record.Trim(b.Text, cell)) && t.heading.has(bytes.Trim(b.Bytes(cell), "\" \t")) {
			shared++
		}
	}
	if f != sound || shared < 2 || 2*shared <= min(len(cells), len(t.heading.names)) {
		return nil
	}
	seen := map[string]bool{}
	for _, cell := range cells {
		text := bytes.Trim(b.Bytes(cell), "\" \t")
		name := string(text)
		if name != "" && seen[name] || isMeasure(name) && !t.heading.has(text) {
			return nil
		}
		names, seen[name] = append(names, name), true
	}
	return names
}

// takesAsHeader reports whether a row is another header, which is then no record.
// If it has moved a chosen column, the block ends the reading, whatever the filter
// says: blocks are parsed side by side, so the later ones cannot be told.
func (t *table) takesAsHeader(b *record.Block, row record.Span, s *Scratch) bool {
	names := t.headerOf(b, row, s)
	if names == nil {
		return false
	}
	for _, column := range t.heading.byName {
		name := t.heading.names[column]
		if b.Failure.Line == 0 && (column >= len(names) || findColumns(names[column:column+1], name) == nil) {
			b.Failure = b.Note(row, fmt.Sprintf("%s is another header, in which %s is not column %d; name the files one by one instead of joining them",
				problem.Quote(b.Bytes(row)), problem.Quote(name), column+1))
		}
	}
	if !b.Drops(row) {
		b.Reject(row)
	}
	return true
}
