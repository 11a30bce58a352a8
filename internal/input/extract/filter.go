package extract

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"

	"github.com/hhcluster/hhcluster/internal/input/problem"
)

type pattern func(text []byte) bool

// newFilter returns what chooses records by their text, or nil if all count.
func newFilter(match, exclude []string) (func(text []byte) bool, error) {
	if len(match)+len(exclude) == 0 {
		return nil, nil
	}
	wanted, matchErr := compile("match", match)
	unwanted, excludeErr := compile("exclude", exclude)
	return func(text []byte) bool {
		return (len(wanted) == 0 || matchesAny(wanted, text)) && !matchesAny(unwanted, text)
	}, cmp.Or(matchErr, excludeErr)
}

func compile(flag string, texts []string) ([]pattern, error) {
	var patterns []pattern
	for _, text := range texts {
		re, err := regexp.Compile(text)
		if err != nil {
			return nil, fmt.Errorf("--%s %s is not a regular expression (%w); put \\ before a character to match it as it is", flag, problem.Quote(text), err)
		}
		matches := re.Match
		if literal := []byte(text); regexp.QuoteMeta(text) == text {
			matches = func(line []byte) bool { return bytes.Contains(line, literal) }
		}
		patterns = append(patterns, matches)
	}
	return patterns, nil
}

func matchesAny(patterns []pattern, line []byte) bool {
	for _, matches := range patterns {
		if matches(line) {
			return true
		}
	}
	return false
}
