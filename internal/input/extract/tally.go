package extract

import (
	"cmp"
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
	"github.com/hhcluster/hhcluster/sketches"
)

// MaxProblems is how many bad records are described.
const MaxProblems = 5

// The kinds of doubt. A source reports the first of each.
const (
	doubtEncoding = iota
	doubtSum
	doubtKind
	doubtFormat
	doubtEpoch
	doubtKinds
)

// Tally is what became of the records that made no event, and what is doubtful
// about those that did.
type Tally struct {
	// Skipped records were bad, and Dropped ones were left out by a filter. Passed
	// ones were neither, yet made no event.
	Skipped, Dropped, Passed int64
	// seen has a bit for each condition whose field some record had.
	seen uint64
	// Problems describes the first MaxProblems that were skipped.
	Problems []problem.Note
	Doubts   Doubts
}

// Doubts has a line of 0 where there is no doubt of that kind.
type Doubts [doubtKinds]problem.Note

// Skip counts a bad record. It asks for the note only if that will be shown, so
// a flood of bad records allocates nothing.
func (t *Tally) Skip(note func() problem.Note) {
	if t.Skipped++; len(t.Problems) < MaxProblems {
		t.Problems = append(t.Problems, note())
	}
}

// Shift renumbers the notes of a section that so many lines come before.
func (t *Tally) Shift(lines int64) {
	for i := range t.Problems {
		t.Problems[i].Line += lines
	}
	for kind, doubt := range t.Doubts {
		if doubt.Line > 0 {
			t.Doubts[kind].Line += lines
		}
	}
}

// Merge adds the tally of other blocks of the source, and keeps the earliest notes.
func (t *Tally) Merge(other *Tally) {
	t.Skipped += other.Skipped
	t.Dropped += other.Dropped
	t.Passed += other.Passed
	t.seen |= other.seen
	t.Problems = append(t.Problems, other.Problems...)
	slices.SortStableFunc(t.Problems, func(a, b problem.Note) int {
		return cmp.Or(cmp.Compare(a.Line, b.Line), cmp.Compare(a.Block, b.Block))
	})
	t.Problems = t.Problems[:min(len(t.Problems), MaxProblems)]
	for kind, doubt := range other.Doubts {
		t.Doubts[kind] = problem.Earlier(t.Doubts[kind], doubt)
	}
}

// reject skips the record at hand.
func (x *Extractor) reject(cause func() string) {
	x.Skip(func() problem.Note { return x.block.Note(x.at, cause()) })
}

// rejectRecord skips a record that lacks the value of that index, or with -1,
// one that the format found bad.
func (x *Extractor) rejectRecord(index int) {
	x.reject(func() string { return x.schema.Explainer.Explain(x.block, x.at, x.view, index) })
}

func (x *Extractor) rejectValue(what string, text []byte, err error) {
	x.reject(func() string { return fmt.Sprintf("the %s %s %v", what, problem.Quote(text), err) })
}

// rejectByRule names a stored key as an answer would show it.
func (x *Extractor) rejectByRule(stored []byte, err error) {
	x.reject(func() string {
		text, _ := sketches.DecodeKey(string(stored))
		return fmt.Sprintf("the key %s %v", problem.Quote([]byte(text)), err)
	})
}

func (x *Extractor) rejectKey(size int) {
	x.reject(func() string {
		return fmt.Sprintf("the key takes %d bytes, over the limit of %d; choose a shorter one with --field", size, x.plan.MaxKeyLen)
	})
}

// doubtEncoding notes the first key of a suspect block that is not UTF-8.
func (x *Extractor) doubtEncoding(keys ...record.Span) {
	for _, key := range keys {
		if text := x.bytes(key); x.suspect && !utf8.Valid(text) {
			x.suspect = false
			x.Doubts[doubtEncoding] = x.block.Note(x.at, problem.Quote(text)+" is not UTF-8, and is counted as the bytes it is; "+problem.NameTheEncoding)
		}
	}
}

// compactHours is the time in milliseconds that the hour 2000010100 is read as.
const compactHours = 2000010100_000

// doubtEpoch notes the first number that is read as a second of 1970 or of years to
// come, but would be a recent date to a spreadsheet or a person.
func (x *Extractor) doubtEpoch(text []byte) {
	if x.Doubts[doubtEpoch].Line > 0 {
		return
	}
	if ms, ok := value.SerialDay(text); ok && value.IsRecentDay(ms) {
		x.Doubts[doubtEpoch] = x.block.Note(x.at, "the time "+problem.Quote(text)+" is read as Unix seconds, in 1970; if it is a spreadsheet's day, save it as a date")
	} else if read := time.UnixMilli(x.clock).UTC(); value.IsCompactPeriod(text) && (x.clock < firstDays || time.Until(read) > 24*time.Hour) {
		x.Doubts[doubtEpoch] = x.block.Note(x.at, "the time "+problem.Quote(text)+" is read as Unix seconds, in "+read.Format("2006")+"; write a month as 2026-01-01, and an hour as 202601310800")
	}
}

// doubtSum notes the first row that begins with a word such as "Total".
func (x *Extractor) doubtSum(word []byte) {
	if word != nil && x.Doubts[doubtSum].Line == 0 {
		x.Doubts[doubtSum] = x.block.Note(x.at, problem.Quote(x.bytes(x.at))+" is counted, but may be a sum of other rows; --exclude '^\\W*"+string(word)+"' drops it")
	}
}
