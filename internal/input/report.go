package input

import (
	"errors"
	"fmt"
	"strconv"
)

// maxProblems is how many bad records a report describes.
const maxProblems = 5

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
	// Records reached a sink; Skipped ones were bad.
	Records, Skipped int64
	// Problems gives the source, line and cause of the first few that were
	// skipped. They are safe to print.
	Problems []string
}

// Add adds the report of a later source.
func (r *Report) Add(other Report) {
	r.Records += other.Records
	r.Skipped += other.Skipped
	room := max(0, maxProblems-len(r.Problems))
	r.Problems = append(r.Problems, other.Problems[:min(room, len(other.Problems))]...)
}

// problem is a bad record.
type problem struct {
	line  int64 // from 1
	cause string
}

// quote shows the start of users' text with nothing that a terminal obeys.
func quote[T string | []byte](text T) string {
	const most = 80
	if len(text) > most {
		return strconv.Quote(string(text[:most])) + "..."
	}
	return strconv.Quote(string(text))
}
