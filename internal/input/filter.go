package input

import (
	"bytes"
	"fmt"
	"regexp"
)

// filter chooses records by their text.
type filter struct{ match, exclude []pattern }

type pattern func([]byte) bool

func newFilter(match, exclude []string) (f *filter, err error) {
	if len(match)+len(exclude) == 0 {
		return nil, nil
	}
	f = new(filter)
	if f.match, err = compile("match", match); err == nil {
		f.exclude, err = compile("exclude", exclude)
	}
	return f, err
}

func compile(flag string, texts []string) ([]pattern, error) {
	var patterns []pattern
	for _, text := range texts {
		re, err := regexp.Compile(text)
		if err != nil {
			return nil, fmt.Errorf("--%s %s is not a regular expression (%w); put \\ before a character to match it as it is", flag, quote(text), err)
		}
		matches := re.Match
		if literal := []byte(text); regexp.QuoteMeta(text) == text {
			matches = func(record []byte) bool { return bytes.Contains(record, literal) }
		}
		patterns = append(patterns, matches)
	}
	return patterns, nil
}

func (f *filter) keeps(record []byte) bool {
	return (len(f.match) == 0 || matchesAny(f.match, record)) && !matchesAny(f.exclude, record)
}

func matchesAny(patterns []pattern, record []byte) bool {
	for _, matches := range patterns {
		if matches(record) {
			return true
		}
	}
	return false
}
