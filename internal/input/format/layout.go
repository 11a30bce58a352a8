package format

import (
	"bytes"
	"math"
	"unicode/utf8"

	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/format/scan"
	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// How many lines are checked for UTF-8. The formats that must be fastest check
// only the early ones.
const earlyLines, allLines = 1000, math.MaxInt64

// Layout is a format as it applies to one source. It never changes, so
// goroutines can share it.
type Layout struct {
	record.Schema
	Framing
	// Name describes it, well enough to tell two layouts of a source apart.
	Name string
	// Start is the length of the title and header, which are not records.
	Start int
	// Doubt is a guess that the user should know of, if it has a line.
	Doubt problem.Note
	// Joins means that a record may take several lines although SplitsAtLines. Whole
	// then finds a record's end from any line.
	Joins bool
	// Track, if set, starts what must see the source's text before it is cut.
	Track func() Tracker

	parser parser
	// checkedLines is how many of a source's lines are checked for UTF-8.
	checkedLines int64
}

// Framing says where records end, so that text can be cut without being parsed.
type Framing interface {
	// Whole is the length of the whole records at the start of text, which
	// begins at a record. The caller knows that none ends in text[:fresh].
	Whole(text []byte, fresh int) int
	// First is the length of the first record when no more text can be waited
	// for, or 0 if it is too long.
	First(text []byte) int
	// Skip starts to pass over a record that is too long.
	Skip() Skipper
	// SplitsAtLines reports whether every LF ends a record, so that a file can
	// be entered in the middle.
	SplitsAtLines() bool
}

// Tracker follows all the text of one source, in order.
type Tracker interface {
	// Pass is given each piece, and may blank out what is no record.
	Pass(text []byte)
	// End says what is wrong with the source as a whole, if anything.
	End() (cause string)
}

// At is the layout of the records with which text begins. It is l, unless the
// source names other columns there.
func (l *Layout) At(text []byte) *Layout {
	if f, ok := l.Framing.(follower); ok {
		return f.follow(l, text)
	}
	return l
}

// SameColumns reports whether l, which At returned for other, reads records as other does.
func (l *Layout) SameColumns(other *Layout) bool { return l == other || l.parser == other.parser }

// follower is the framing of a source that may name other columns further on. It
// ends a chunk there, and follow returns the layout that takes over from l.
type follower interface {
	follow(l *Layout, text []byte) *Layout
}

// Skipper is given a record piece by piece. It returns how much of the piece is
// left when the record ends, or -1.
type Skipper func(piece []byte) (left int)

// parser is the code of one layout. It holds no state.
type parser interface {
	Framing
	record.Explainer
	// parse adds the records of b.Text to b.
	parse(b *record.Block, s *Scratch)
}

// Scratch is one goroutine's memory for parsing. The zero value is ready.
type Scratch struct {
	// ends has the position of each LF in the block at hand.
	ends         []uint32
	cells, words []record.Span
	// others and places are for a second look at a row.
	others, places []record.Span
	// json finds the wanted paths, and webJSON those that stand in for them.
	json, webJSON jsonfield.Reader
	// messages is made for the first source that has an envelope.
	messages *messages
}

func (s *Scratch) findEnds(text []byte) { s.ends = scan.AppendAll(s.ends[:0], text, '\n') }

// lineStart is where line i of the block at hand begins.
func (s *Scratch) lineStart(i int) uint32 {
	if i == 0 {
		return 0
	}
	return s.ends[i-1] + 1
}

// newLayout is the layout of a parser that lists q.fields, in order, as each
// record's values.
func (q *Request) newLayout(name string, p parser, checkedLines int64) *Layout {
	l := &Layout{Name: name, Framing: p, parser: p, checkedLines: checkedLines}
	l.Explainer, l.DateOrder, l.Views = p, q.options.DateOrder, make([]record.View, len(q.wants))
	for i, w := range q.wants {
		l.Views[i] = record.View{From: l.Width, To: l.Width + len(w.Fields)}
		l.Width += len(w.Fields)
	}
	if q.options.KnownEncoding {
		l.checkedLines = 0
	}
	return l
}

// Parse fills an empty block with the records of its text, and returns how many
// lines that held. The text is whole records, and ends in an LF if they must.
func (l *Layout) Parse(b *record.Block, s *Scratch) (lines int) {
	s.findEnds(b.Text)
	switch {
	case l.checkedLines == allLines:
		b.Suspect = !utf8.Valid(b.Text)
	case b.Line < l.checkedLines && len(s.ends) > 0:
		b.Suspect = !utf8.Valid(b.Text[:s.ends[min(len(s.ends), int(l.checkedLines-b.Line))-1]])
	}
	l.parser.parse(b, s)
	return len(s.ends)
}

// linePerRecord is the framing of the formats whose records are lines.
type linePerRecord struct{}

func (linePerRecord) SplitsAtLines() bool { return true }
func (linePerRecord) First([]byte) int    { return 0 }
func (linePerRecord) Skip() Skipper       { return skipLine }

func (linePerRecord) Whole(text []byte, fresh int) int {
	if i := bytes.LastIndexByte(text[fresh:], '\n'); i >= 0 {
		return fresh + i + 1
	}
	return 0
}

func skipLine(piece []byte) int {
	if i := bytes.IndexByte(piece, '\n'); i >= 0 {
		return len(piece) - i - 1
	}
	return -1
}

// lineAt is the line from start to the LF at end, without the CR of a CRLF.
func lineAt(text []byte, start, end uint32) record.Span {
	if end > start && text[end-1] == '\r' {
		end--
	}
	return record.Span{Start: start, End: end}
}

func hasPrefix(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && string(b[:len(prefix)]) == prefix
}
