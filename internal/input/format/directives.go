package format

import (
	"bytes"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// directed is a log that names its columns in a line that begins with #, and may
// name others further on: after a restart, or where files were joined.
type directed struct {
	what string
	// directive begins the line with the names.
	directive string
}

var (
	w3cLog  = directed{"a W3C log", "#Fields:"}
	zeekLog = directed{"a Zeek log", "#fields"}
)

// grammar reads the rows below a line, if that names their columns. Names between
// commas are a comment above a table.
func (d directed) grammar(line []byte, named bool) *grammar {
	list, ok := bytes.CutPrefix(bytes.TrimSpace(line), []byte(d.directive))
	if !ok || len(list) < 2 || d == w3cLog && bytes.IndexByte(list, ',') >= 0 || bytes.Count(list, list[:1]) > maxColumns {
		return nil
	}
	names, delimiter := strings.Fields(string(list)), ""
	if d == zeekLog {
		if delimiter = string(list[:1]); !slices.Contains(usualDelimiters, dialect(delimiter)) {
			return nil
		}
		names = strings.Split(string(list[1:]), delimiter)
	}
	width := len(names)
	if !named {
		width = maxColumns // A number means the same below any names.
	}
	split := func(cells []record.Span, b *record.Block, row record.Span, _ int) []record.Span {
		switch {
		case delimiter != "":
			cells = splitAt(cells, b.Text, row, width+1, delimiter)
		case bytes.IndexByte(b.Bytes(record.Trim(b.Text, row)), '\t') >= 0: // as CloudFront writes it
			cells = splitAt(cells, b.Text, row, width+1, "\t")
			for i := range cells {
				cells[i] = unquoted(b.Text, cells[i])
			}
		default:
			cells = splitQuoted(cells, b.Text, record.Trim(b.Text, row), width+1)
		}
		if named && len(cells) != width {
			return nil // Some of them have moved, and nothing says which.
		}
		return cells
	}
	return &grammar{
		what: d.what, unfit: "this does not have one cell for each name of the " + d.directive + " line",
		names: names, split: split, comments: true, numbered: true,
	}
}

// recognize knows the log by its names. Column numbers let detection look at only
// the first line, so from a line that begins with # it looks on.
func (d directed) recognize(q *Request, line []byte, from Sample) (*Layout, bool, error) {
	if q.rest || !hasPrefix(line, "#") {
		return nil, false, nil
	}
	var g *grammar
	var next []byte
	for next = range bytes.Lines(from.Text) {
		if !hasPrefix(next, "#") && len(bytes.TrimSpace(next)) > 0 {
			return nil, false, nil
		}
		if g = d.grammar(next, q.named); g != nil {
			break
		}
	}
	if g == nil {
		return nil, !from.Complete && d == zeekLog, nil // Zeek is tried second, and waits for both.
	}
	if err := q.checkNames(g, false); err != nil {
		return nil, true, problem.Malformed("no record fits: %v", err)
	}
	l := q.log(g)
	l.Framing = &directedFraming{directed: d, request: q, line: string(bytes.TrimSpace(next))}
	return l, true, nil
}

// detect reads a source that is known to be such a log.
func (d directed) detect(q *Request, s Sample, _ Hint) (*Layout, error) {
	return q.detectKnown(s, d.recognize, func() (*Layout, error) {
		return nil, problem.Malformed("%s names its columns in a %s line, and there is none at the start; put it back, or give --format lines and column numbers", d.what, d.directive)
	})
}

// directedFraming ends a chunk before a line that names other columns, so that
// the next chunk can have another layout.
type directedFraming struct {
	linePerRecord
	directed
	request *Request
	// line is the one that named the present columns.
	line string
}

// SplitsAtLines holds only where no name has to be looked up.
func (f *directedFraming) SplitsAtLines() bool { return !f.request.named && f.directed == w3cLog }

// follow is the layout that takes over from l at the start of text.
func (f *directedFraming) follow(l *Layout, text []byte) *Layout {
	g, line := f.change(text)
	if g == nil {
		return l
	}
	next, framing := *l, *f
	next.parser, framing.line = f.request.log(g).parser, string(line)
	next.Explainer, next.Framing = next.parser, &framing
	return &next
}

func (f *directedFraming) Whole(text []byte, fresh int) int {
	text = text[:f.linePerRecord.Whole(text, fresh)]
	for at := 0; ; {
		i := bytes.Index(text[at:], []byte("\n"+f.directive))
		if i < 0 {
			return len(text)
		}
		at += i + 1
		if g, _ := f.change(text[at:]); g != nil {
			return at
		}
	}
}

// change is the new grammar, if text begins with a whole line that names other columns.
func (f *directedFraming) change(text []byte) (g *grammar, line []byte) {
	if !f.request.named || !hasPrefix(text, f.directive) {
		return nil, nil
	}
	line, _, whole := bytes.Cut(text, []byte{'\n'})
	if line = bytes.TrimSpace(line); !whole || string(line) == f.line {
		return nil, nil
	}
	return f.grammar(line, true), line
}
