// Package problem is how the stages of input say what is wrong with a source:
// an error for content that cannot be read, a note about one line, and users'
// text made safe to print.
package problem

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// MaxNames is how many of the fields that were seen a message lists.
const MaxNames = 40

// NameTheEncoding is the advice for text that is not UTF-8.
const NameTheEncoding = "if the file is in a code page, name it, as in --encoding windows-1252"

// NameAField and CheckTheFlags are the advice for a source that lacks the fields asked for.
const (
	NameAField    = "give one of them, or a column number from 1"
	CheckTheFlags = "check --field, --weight and --format"
)

// ErrMalformed means that the content is at fault, and not the disk or the sink.
var ErrMalformed = errors.New("malformed input")

type malformedError string

func (e malformedError) Error() string { return string(e) }
func (malformedError) Unwrap() error   { return ErrMalformed }

// Malformed returns an error that is ErrMalformed but has only this message.
func Malformed(format string, args ...any) error {
	return malformedError(fmt.Sprintf(format, args...))
}

// ErrUsage means that a flag is at fault. Some faults show only once the source's
// own names are known.
var ErrUsage = errors.New("wrong usage")

type usageError string

func (e usageError) Error() string { return string(e) }
func (usageError) Unwrap() error   { return ErrUsage }

// At returns an ErrUsage that points at that byte of a flag's value.
func At(flag, value string, at int, format string, args ...any) error {
	return usageError(fmt.Sprintf("--%s %s, at character %d: %s", flag, Quote(value), utf8.RuneCountInString(value[:at])+1, fmt.Sprintf(format, args...)))
}

// Note describes a bad record, or a guess that the user should know of.
type Note struct {
	// Line counts from 1. It is 0 in a Note that says nothing.
	Line int64
	// Block is the number of the line's block. It orders the notes on a line of
	// JSON that fills many blocks.
	Block int64
	Cause string
}

// In words the note for the source of that name.
func (n Note) In(source string) string {
	return fmt.Sprintf("%s line %d: %s", source, n.Line, n.Cause)
}

// Earlier is the note on the earlier line, of those that say something.
func Earlier(a, b Note) Note {
	if b.Line > 0 && (a.Line == 0 || b.Line < a.Line) {
		return b
	}
	return a
}

// Quote shows the start of users' text with nothing that a terminal obeys.
func Quote[T string | []byte](text T) string {
	const most = 80
	if len(text) > most {
		return strconv.Quote(string(text[:most])) + "..."
	}
	return strconv.Quote(string(text))
}

// QuoteAll shows the start of a list of names.
func QuoteAll(names []string) string {
	var shown []string
	for _, name := range names[:min(len(names), MaxNames)] {
		shown = append(shown, Quote(name))
	}
	if len(names) > MaxNames {
		shown = append(shown, "...")
	}
	return strings.Join(shown, ", ")
}
