package input

import "bytes"

// format is one way of writing records. It holds no state, so that all
// workers can share it.
type format interface {
	// whole is the length of the whole records at the start of text, which
	// begins at a record. No record ends in text[:fresh].
	whole(text []byte, fresh int) int
	// splitsAtLines is whether every LF ends a record, so that a file can be
	// entered in the middle.
	splitsAtLines() bool
	// parse hands the records of text to out and returns how many lines it
	// held. Text is whole records, the last of them ended by an LF.
	parse(text []byte, out *collector) (lines int)
}

// linePerRecord is the framing of the formats whose records are lines.
type linePerRecord struct{}

func (linePerRecord) splitsAtLines() bool { return true }

func (linePerRecord) whole(text []byte, fresh int) int {
	if i := bytes.LastIndexByte(text[fresh:], '\n'); i >= 0 {
		return fresh + i + 1
	}
	return 0
}
