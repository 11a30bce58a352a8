package record

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/sketches"
)

// Span is where some bytes lie. It is the span of a key, so that a value can
// become a key without being copied.
type Span = sketches.Span

// Missing stands for the value of a field that a record lacks.
func Missing() Span { return Span{Start: math.MaxUint32, End: math.MaxUint32} }

// Block is the records of one piece of text, in columns so that it holds no
// pointer per record. A format fills it; specs only read it, and only until the
// next Reset.
type Block struct {
	// Text is whole records. A spec may append to it, and must cut it back.
	Text []byte
	// Line is how many lines came before Text, and Number how many blocks.
	Line, Number int64
	// Filter, if set, chooses records by their text on behalf of every spec, so
	// that the format need not parse the others. Dropped counts those.
	Filter  func(text []byte) bool
	Dropped int64
	// Done is closed when the reading has ended, and the block will be discarded.
	// A parser gives it to the expressions that it runs.
	Done <-chan struct{}

	// Records has the text of each record that some spec may be able to use.
	Records []Span
	// Values has Schema.Width values for each of Records. Each lies in Text, is
	// Missing, or was rewritten and lies beyond Text: see Bytes.
	Values []Span
	// Contents is empty, when a record says what its text says, or as long as
	// Records. The content of a JSON string is that string without its escapes.
	Contents []Span
	// Items has the cells of all baskets, and ItemEnds where each basket's end.
	Items    []Span
	ItemEnds []uint32
	// Bad lists the records that no spec can use.
	Bad []Bad
	// Sums lists the records that look like a spreadsheet's sum of the others.
	Sums []Sum

	// Doubt is a guess about a record that the user should know of. Failure is a
	// record after which the source cannot be read. Each is set if it has a line.
	Doubt, Failure problem.Note

	// Plain means that each of Records is a key as it stands.
	Plain bool
	// Bare means that each of Items lies in Text, is not empty and has no padding.
	Bare bool
	// Suspect means that Text was found not to be UTF-8.
	Suspect bool

	// Rewritten has the values that Text does not hold as they are, such as
	// strings with escapes. Add to it with Rewrite.
	Rewritten []byte
}

// Bad is a record that no spec can use.
type Bad struct {
	Text Span
	// Before is the index in Block.Records of the record that follows it.
	Before int
}

// Sum is a row that begins with a word such as "Total".
type Sum struct {
	Record int
	Word   []byte
}

// Reset empties b for the records of text. It keeps Filter, Done, and b's memory.
func (b *Block) Reset(text []byte, line, number int64) {
	clear(b.Sums)
	*b = Block{
		Text: text, Line: line, Number: number, Filter: b.Filter, Done: b.Done,
		Records: b.Records[:0], Values: b.Values[:0], Contents: b.Contents[:0],
		Items: b.Items[:0], ItemEnds: b.ItemEnds[:0], Bad: b.Bad[:0], Sums: b.Sums[:0], Rewritten: b.Rewritten[:0],
	}
}

// Drops reports whether Filter leaves the record out, and counts it if so.
func (b *Block) Drops(record Span) bool { return b.Filter != nil && b.filter(record) }

// filter stays a call so that Drops is small enough to be inlined.
//
//go:noinline
func (b *Block) filter(record Span) (dropped bool) {
	if b.Filter(b.Text[record.Start:record.End]) {
		return false
	}
	b.Dropped++
	return true
}

// Reject adds a record that no spec can use.
func (b *Block) Reject(record Span) { b.Bad = append(b.Bad, Bad{record, len(b.Records)}) }

// Rewrite takes b.Rewritten with a value appended, and returns that value's span.
func (b *Block) Rewrite(rewritten []byte) Span {
	added := NewSpan(len(b.Text)+len(b.Rewritten), len(b.Text)+len(rewritten))
	b.Rewritten = rewritten
	return added
}

// InText reports whether a value lies in Text: it is neither Missing nor rewritten.
func (b *Block) InText(s Span) bool { return uint64(s.End) <= uint64(len(b.Text)) }

// Bytes returns a record or a value that is not Missing.
func (b *Block) Bytes(s Span) []byte {
	if b.InText(s) {
		return b.Text[s.Start:s.End]
	}
	return b.Rewritten[int(s.Start)-len(b.Text) : int(s.End)-len(b.Text)]
}

// Content is what record i says as a whole.
func (b *Block) Content(i int) Span {
	if len(b.Contents) == 0 {
		return b.Records[i]
	}
	return b.Contents[i]
}

// Basket returns the cells of record i, empty ones too.
func (b *Block) Basket(i int) []Span {
	if i == 0 {
		return b.Items[:b.ItemEnds[0]]
	}
	return b.Items[b.ItemEnds[i-1]:b.ItemEnds[i]]
}

// SumWord is the word that makes record i look like a sum, or nil.
func (b *Block) SumWord(i int) []byte {
	if at, ok := slices.BinarySearchFunc(b.Sums, i, func(s Sum, i int) int { return cmp.Compare(s.Record, i) }); ok {
		return b.Sums[at].Word
	}
	return nil
}

// Note makes a note on the line where a record starts. It counts the lines up
// to there, so it is only for the few notes that are shown.
func (b *Block) Note(record Span, cause string) problem.Note {
	return problem.Note{Line: b.Line + CountLines(b.Text[:record.Start]) + 1, Block: b.Number, Cause: cause}
}

// CountLines is the number of LFs in text.
func CountLines(text []byte) int64 { return int64(bytes.Count(text, []byte{'\n'})) }

// NewSpan is the span from start to end.
func NewSpan(start, end int) Span { return Span{Start: uint32(start), End: uint32(end)} }

// IsPlainKey reports whether a span of text is a key as it stands: it is not
// empty or too long, and does not begin like an encoded key.
func IsPlainKey(text []byte, s Span) bool {
	return s.End-s.Start-1 < sketches.MaxKeyLen && text[s.Start] != sketches.KeyMark
}

// IsBlank reports whether b is a space or a tab.
func IsBlank(b byte) bool { return b == ' ' || b == '\t' }

// Trim is a span of text without the blanks around it.
func Trim(text []byte, s Span) Span {
	for s.Start < s.End && IsBlank(text[s.Start]) {
		s.Start++
	}
	for s.Start < s.End && IsBlank(text[s.End-1]) {
		s.End--
	}
	return s
}
