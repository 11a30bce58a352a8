package feed

import (
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/problem"
)

// Explain replaces the advice in an error of the input that a feed's sender cannot follow.
func Explain(err error) error { return senderError{err} }

type senderError struct{ error }

func (e senderError) Unwrap() error { return e.error }

func (e senderError) Error() string {
	const advice = "the feed chooses the fields, so send it only logs that have them, or check --format"
	return strings.NewReplacer(problem.NameAField, advice, problem.CheckTheFlags, advice).Replace(e.error.Error())
}
