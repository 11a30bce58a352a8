// Package expression compiles and runs the regular expressions that users give.
//
// RE2 takes time in proportion to the text times the size of the expression,
// and a short expression can be large: (a?){1000} has 4,000 steps. So the size
// has a limit, and a match that may take long ends when its reading does.
package expression

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode/utf8"

	"github.com/hhcluster/hhcluster/internal/input/problem"
)

const (
	// MaxSteps is the most that one expression may cost for each character.
	MaxSteps = 2500
	// MaxTotalSteps is the same for all the expressions that choose a stream's records.
	MaxTotalSteps = 20 * MaxSteps

	// briefWork is how many steps are taken without a look at the done channel.
	// They take a few hundredths of a second at worst.
	briefWork = 1 << 21
)

// Expression is a compiled expression. Goroutines can share it.
type Expression struct {
	re *regexp.Regexp
	// literal is the expression itself, if it is plain text.
	literal []byte
	steps   int
}

// Compile compiles the value of a flag. Its error names the flag and the place.
func Compile(flag, text string) (*Expression, error) { return CompileFrom(flag, text, 0) }

// CompileFrom is Compile for an expression that starts at that byte of the value.
func CompileFrom(flag, value string, start int) (*Expression, error) {
	text := value[start:]
	tree, err := syntax.Parse(text, syntax.Perl)
	if err != nil {
		if fault, ok := errors.AsType[*syntax.Error](err); ok {
			start += max(0, strings.Index(text, fault.Expr))
			err = fmt.Errorf("%s: %s", fault.Code, problem.Quote(fault.Expr))
		}
		return nil, problem.At(flag, value, start, `this is not a regular expression (%v); put \ before a character to match it as it is`, err)
	}
	// The size is judged before compiling, which takes memory in proportion to it.
	e := &Expression{steps: steps(tree)}
	if e.steps > MaxSteps {
		return nil, problem.At(flag, value, start, "the expression costs %d steps for each character, over the limit of %d; shorten it, or use * or + in place of a large {n}", e.steps, MaxSteps)
	}
	if regexp.QuoteMeta(text) == text {
		e.literal = []byte(text)
	}
	e.re, err = regexp.Compile(text)
	return e, err
}

// steps is about how many instructions an expression compiles to.
func steps(re *syntax.Regexp) (n int) {
	for _, sub := range re.Sub {
		n += steps(sub)
	}
	switch re.Op {
	case syntax.OpLiteral:
		return len(re.Rune)
	case syntax.OpConcat:
		return n
	case syntax.OpCapture:
		return n + 2
	case syntax.OpAlternate:
		return n + len(re.Sub) - 1
	case syntax.OpRepeat:
		if re.Max < 0 {
			return max(re.Min, 1)*n + 1
		}
		return re.Max*n + re.Max - re.Min
	default:
		return n + 1
	}
}

// Steps is what the expression costs, at worst, for each character of a text.
func (e *Expression) Steps() int { return e.steps }

// Names is the name of each group, as regexp.Regexp.SubexpNames gives them.
func (e *Expression) Names() []string { return e.re.SubexpNames() }

// Match reports whether text has a match. Once done is closed it returns soon,
// and its result means nothing: the caller must then discard its work.
func (e *Expression) Match(done <-chan struct{}, text []byte) bool {
	switch {
	case e.literal != nil:
		return bytes.Contains(text, e.literal)
	case isClosed(done):
		return false
	case e.isBrief(text):
		return e.re.Match(text)
	}
	return e.re.MatchReader(&stoppable{done, text})
}

// Find returns where the first match and its groups lie, as
// regexp.Regexp.FindSubmatchIndex does. It treats done as Match does.
func (e *Expression) Find(done <-chan struct{}, text []byte) []int {
	switch {
	case isClosed(done):
		return nil
	case e.isBrief(text):
		return e.re.FindSubmatchIndex(text)
	}
	return e.re.FindReaderSubmatchIndex(&stoppable{done, text})
}

func (e *Expression) isBrief(text []byte) bool { return len(text) <= briefWork/max(e.steps, 1) }

func isClosed(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	default:
		return false
	}
}

// stoppable is a text that ends early when done is closed, which is the only way
// to stop package regexp within a match.
type stoppable struct {
	done <-chan struct{}
	rest []byte
}

func (s *stoppable) ReadRune() (r rune, size int, err error) {
	if len(s.rest) == 0 || isClosed(s.done) {
		return 0, 0, io.EOF
	}
	r, size = utf8.DecodeRune(s.rest)
	s.rest = s.rest[size:]
	return r, size, nil
}
