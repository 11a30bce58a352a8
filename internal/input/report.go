package input

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// maxProblems is how many bad records a report describes.
const maxProblems = 5

// maxNames is how many of the fields that were seen a message lists.
const maxNames = 40

// Errors that callers tell apart, with errors.Is.
var (
	// ErrTooLarge means that the source passed Options.MaxBytes.
	ErrTooLarge = errors.New("the input is too large")
	// ErrMalformed means that the content is at fault: a bad record under
	// Strict, no record that fits, or damaged compression.
	ErrMalformed = errors.New("malformed input")
)

// malformedError is ErrMalformed in words of its own.
type malformedError string

func (e malformedError) Error() string { return string(e) }
func (malformedError) Unwrap() error   { return ErrMalformed }

func malformed(format string, args ...any) error {
	return malformedError(fmt.Sprintf(format, args...))
}

// Report says what became of a source's records. Blank lines are not records.
type Report struct {
	// Records is how many events reached a sink: one for each record, but for
	// subsets. Skipped records were bad.
	Records, Skipped int64
	// Problems gives the source, line and cause of the first few that were
	// skipped. They are safe to print.
	Problems []string
	// Doubts are guesses about the content, each with the flag that settles it.
	Doubts []string
	// Format describes how the source, or the last of several, was read.
	Format string
}

// Warnings is what the user should be told.
func (r Report) Warnings() []string { return slices.Concat(r.Doubts, r.Problems) }

// Add adds the report of a later source.
func (r *Report) Add(other Report) {
	r.Records += other.Records
	r.Skipped += other.Skipped
	r.Problems, r.Doubts = firstFew(r.Problems, other.Problems), firstFew(r.Doubts, other.Doubts)
	r.Format = cmp.Or(other.Format, r.Format)
}

func firstFew(earlier, later []string) []string {
	return append(earlier, later[:min(max(0, maxProblems-len(earlier)), len(later))]...)
}

// problem is a bad record.
type problem struct {
	line  int64 // from 1
	turn  int64 // of its block, since a line of JSON may fill many
	cause string
}

func (p problem) in(source string) string {
	return fmt.Sprintf("%s line %d: %s", source, p.line, p.cause)
}

// quoteAll shows the start of a list of names.
func quoteAll(names []string) string {
	var shown []string
	for _, name := range names[:min(len(names), maxNames)] {
		shown = append(shown, quote(name))
	}
	if len(names) > maxNames {
		shown = append(shown, "...")
	}
	return strings.Join(shown, ", ")
}

// quote shows the start of users' text with nothing that a terminal obeys.
func quote[T string | []byte](text T) string {
	const most = 80
	if len(text) > most {
		return strconv.Quote(string(text[:most])) + "..."
	}
	return strconv.Quote(string(text))
}
