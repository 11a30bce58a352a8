package format

import (
	"bytes"
	"strconv"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/record"
)

// dialect is CSV, as in RFC 4180, with this delimiter. Blanks around a cell
// are padding, and a quote means something only at the start of a cell.
type dialect string

// oneColumn is the dialect of a table with no delimiter.
const oneColumn dialect = "\n"

// flaw is what is wrong with a row's quotes. A flawed cell is read as if it
// had none, so that a stray quote costs one row and not the rest.
type flaw uint8

const (
	sound    flaw = iota
	stray         // text follows a closing quote
	unclosed      // more text may yet close it
)

// refuses reports whether the flaw makes a bad record. Most TSV is written
// with no quoting at all.
func (d dialect) refuses(f flaw) bool { return f != sound && d != "\t" }

func (d dialect) plural() string {
	names := map[dialect]string{"": "blanks", ",": "commas", ";": "semicolons", "\t": "tabs", "|": "pipes", oneColumn: "line ends"}
	if name, ok := names[d]; ok {
		return name
	}
	return strconv.Quote(string(d))
}

// row appends the cells, with their quotes and padding, of the row that starts
// at at, and returns where its LF is. Text ends in an LF.
func (d dialect) row(cells []record.Span, text []byte, at uint32) (_ []record.Span, end uint32, f flaw) {
	for {
		start := at
		if at = d.skipPadding(text, at); text[at] == '"' {
			if n := quotedLen(text[at:]); n == 0 {
				f = unclosed
			} else if after := d.skipPadding(text, at+n); d.endsCell(text, after) {
				at = after
			} else {
				f = max(f, stray)
			}
		}
		for text[at] != '\n' && (text[at] != d[0] || !hasPrefix(text[at:], string(d))) {
			at++
		}
		if text[at] == '\n' {
			return append(cells, lineAt(text, start, at)), at, f
		}
		cells = append(cells, record.Span{Start: start, End: at})
		at += uint32(len(d))
	}
}

func (d dialect) skipPadding(text []byte, at uint32) uint32 {
	for record.IsBlank(text[at]) && text[at] != d[0] {
		at++
	}
	return at
}

func (d dialect) endsCell(text []byte, at uint32) bool {
	return text[at] == d[0] && hasPrefix(text[at:], string(d)) || text[at] == '\n' || text[at] == '\r' && text[at+1] == '\n'
}

// quotedLen is the length of the quoted text that text begins with, quotes and
// all, or 0 if they never close.
func quotedLen(text []byte) uint32 {
	for at := 1; ; at++ {
		i := bytes.IndexByte(text[at:], '"')
		if i < 0 {
			return 0
		}
		if at += i + 1; at == len(text) || text[at] != '"' {
			return uint32(at)
		}
	}
}

// content is what a cell holds, without padding and quotes.
func content(b *record.Block, cell record.Span) record.Span {
	cell = record.Trim(b.Text, cell)
	text := b.Text[cell.Start:cell.End]
	if len(text) < 2 || text[0] != '"' || int(quotedLen(text)) != len(text) {
		return cell
	}
	if text = text[1 : len(text)-1]; bytes.IndexByte(text, '"') < 0 {
		return record.Span{Start: cell.Start + 1, End: cell.End - 1}
	}
	data := b.Rewritten
	for i := 0; i < len(text); i++ {
		if data = append(data, text[i]); text[i] == '"' {
			i++
		}
	}
	return b.Rewrite(data)
}

// isBlankRow reports whether the cells hold only padding, as a spreadsheet's
// empty row does. Several that are quoted and empty are blank too.
func isBlankRow(text []byte, cells []record.Span) bool {
	for _, cell := range cells {
		cell = record.Trim(text, cell)
		if cell.Start < cell.End && (len(cells) == 1 || string(text[cell.Start:cell.End]) != `""`) {
			return false
		}
	}
	return true
}

// whole is the length of the whole rows at the start of text, which ends in an LF.
func (d dialect) whole(text []byte) int {
	if bytes.IndexByte(text, '"') < 0 {
		return len(text)
	}
	// One goroutine cuts blocks for all cores, so it avoids parsing them from the
	// start. It looks near the end for a quote like the last one in "abc", after
	// which no cell can be open whatever came before, and parses from there.
	const near, far = 1 << 10, 8 << 10
	for at := len(text) - near; at > max(0, len(text)-far); at-- {
		if text[at] == '"' && !record.IsBlank(text[at-1]) && text[at-1] != '"' && text[at-1] != '\n' && text[at-1] != d[len(d)-1] && d.endsCell(text, uint32(at+1)) {
			if n := d.wholeFrom(text, at+1); n > at+1 {
				return n
			}
			break
		}
	}
	return d.wholeFrom(text, 0)
}

// wholeFrom is where the whole rows end, given a place that is outside quotes.
func (d dialect) wholeFrom(text []byte, at int) int {
	var room [64]record.Span
	cells := room[:]
	for {
		i := bytes.IndexByte(text[at:], '"')
		if i < 0 {
			return len(text)
		}
		at += bytes.LastIndexByte(text[at:at+i], '\n') + 1
		var end uint32
		var f flaw
		if cells, end, f = d.row(cells[:0], text, uint32(at)); f == unclosed {
			return at
		}
		at = int(end) + 1
	}
}

// SplitList splits a list between commas as a row of CSV, so that a name in
// double quotes may hold a comma.
func SplitList(list string) (cells []string) {
	for _, r := range dialect(",").rows([]byte(strings.ReplaceAll(list, "\n", " ")+"\n"), true) {
		cells = append(cells, r.cells...)
	}
	return cells
}
