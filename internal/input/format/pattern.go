package format

import (
	"errors"
	"fmt"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/expression"
	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// custom is the name of the format that --pattern or --log-format describes.
const custom = "custom"

// customFormat returns the format that the options describe.
func customFormat(o Options) (*definition, error) {
	flag, compile, text := "--pattern", compilePattern, o.Pattern
	if o.LogFormat != "" {
		flag, compile, text = "--log-format", compileTemplate, o.LogFormat
	}
	switch {
	case o.Pattern != "" && o.LogFormat != "":
		return nil, errors.New("give --pattern or --log-format, not both")
	case o.Name != "" && o.Name != Auto && o.Name != "lines" && o.Name != "access-log" && o.Name != "syslog", o.Delimiter != "", o.Header, o.Records != "":
		return nil, fmt.Errorf("%s says all about how a line is written; leave out --format, --delimiter, --header and --records", flag)
	}
	g, err := compile(text)
	if err != nil {
		return nil, err
	}
	g.what, g.unfit = "the log of "+flag, "this does not match "+flag
	return &definition{name: custom, structured: true, grammar: g, fixed: (*Request).fixedLog, detect: (*Request).detectLog}, nil
}

// compilePattern makes a cell of each named group. Groups may share a name, as
// in two alternatives, and the first that takes part in the match then counts.
func compilePattern(pattern string) (*grammar, error) {
	re, err := expression.Compile("pattern", pattern)
	if err != nil {
		return nil, err
	}
	g := new(grammar)
	cellOf := make([]int, len(re.Names()))
	for group, name := range re.Names() {
		if name != "" && !slices.Contains(g.names, name) {
			g.names = append(g.names, name)
		}
		cellOf[group] = slices.Index(g.names, name)
	}
	if len(g.names) == 0 {
		return nil, fmt.Errorf(`--pattern %s has no named group, and so no field; write one as (?P<user>\S+), or choose records with --match`, problem.Quote(pattern))
	}
	g.split = func(cells []record.Span, b *record.Block, line record.Span, _ int) []record.Span {
		found := re.Find(b.Done, b.Bytes(line))
		if found == nil {
			return nil
		}
		cells = missing(cells, len(g.names))
		for group, cell := range cellOf {
			if cell >= 0 && found[2*group] >= 0 && cells[cell] == record.Missing() {
				cells[cell] = record.NewSpan(int(line.Start)+found[2*group], int(line.Start)+found[2*group+1])
			}
		}
		return cells
	}
	return g, nil
}
