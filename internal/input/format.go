package input

import (
	"bytes"

	"github.com/hhcluster/hhcluster/internal/input/value"
)

// format is one way of writing records. It holds no state, so that all
// workers can share it.
type format interface {
	// whole is the length of the whole records at the start of text, which
	// begins at a record. No record ends in text[:fresh].
	whole(text []byte, fresh int) int
	// first is the length of the first record when no more text can be waited
	// for, or 0 if it is too long.
	first(text []byte) int
	// tail starts on a record that is too long.
	tail() tail
	// splitsAtLines is whether every LF ends a record, so that a file can be
	// entered in the middle.
	splitsAtLines() bool
	// parse hands the records of text to out and returns how many lines it
	// held. Text is whole records, and ends in an LF if they must.
	parse(text []byte, out *collector) (lines int)
}

// tail is given a record piece by piece, and returns how much of a piece is
// left when the record ends, or -1.
type tail func(piece []byte) (left int)

func lineTail(piece []byte) int {
	if i := bytes.IndexByte(piece, '\n'); i >= 0 {
		return len(piece) - i - 1
	}
	return -1
}

// reading is a format as it applies to one source.
type reading struct {
	format
	// name describes it, well enough to tell two readings of a source apart.
	name string
	// start is the length of the title and header, which are not records.
	start   int
	decimal value.Decimal
	// doubt is a guess that the user should know of, if its line is positive.
	doubt problem
}

// linePerRecord is the framing of the formats whose records are lines.
type linePerRecord struct{}

func (linePerRecord) splitsAtLines() bool { return true }
func (linePerRecord) first([]byte) int    { return 0 }
func (linePerRecord) tail() tail          { return lineTail }

func (linePerRecord) whole(text []byte, fresh int) int {
	if i := bytes.LastIndexByte(text[fresh:], '\n'); i >= 0 {
		return fresh + i + 1
	}
	return 0
}
