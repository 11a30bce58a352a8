package format

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

// recognizeJSON knows JSON by a line that opens an object or an array of them.
func (q *Request) recognizeJSON(line []byte, from Sample) (*Layout, bool, error) {
	switch {
	case !opensJSON(line):
		return nil, false, nil
	case q.rest:
		return nil, true, problem.Malformed(nameTheFields)
	case q.depth > 0:
		return q.json(true), true, nil // Each message stands alone.
	}
	lines, sure := framingOf(line, from.from(len(line)))
	switch line = bytes.TrimSpace(line); {
	case !sure:
		return nil, true, nil
	case line[0] == '[':
		return q.jsonArray(), true, nil
	}
	document, final := from.ahead()
	if last := line[len(line)-1]; lines && last != '[' && last != ',' {
		document, final = line, true
	}
	if l, recognized, err := q.recognizeWrapper(document, final, lines, from); recognized {
		return l, true, err
	}
	return q.json(lines), true, nil
}

// detectJSON finds the framing of a source that is known to be JSON, whose
// records then need not be objects.
func (q *Request) detectJSON(s Sample, _ Hint) (*Layout, error) {
	recognize := func(q *Request, line []byte, from Sample) (*Layout, bool, error) {
		switch l, recognized, err := q.recognizeJSON(line, from); {
		case recognized || line[0] != '[' || q.depth > 0:
			return l, recognized, err
		case q.named && objectStart(line) > 0 && bytes.HasSuffix(bytes.TrimSpace(line), []byte("}")) && !hasPrefix(line, `["`):
			return nil, false, nil // The bracket opens a prefix.
		case opensList(bytes.TrimSpace(line[1:])):
			return q.jsonArray(), true, nil
		}
		return q.json(false), true, nil
	}
	return q.detectKnown(s, recognize, func() (*Layout, error) { return cmp.Or(q.detectPrefixed(s), q.json(true)), nil })
}

// opensJSON reports whether a line begins an object or an array of them.
func opensJSON(line []byte) bool {
	line = bytes.TrimSpace(line)
	if len(line) == 0 || line[0] != '{' && line[0] != '[' {
		return false
	}
	rest := bytes.TrimSpace(line[1:])
	if line[0] == '[' {
		return len(rest) == 0 || string(rest) == "]" || rest[0] == '{'
	}
	return len(rest) == 0 || rest[0] == '"' || rest[0] == '}'
}

// framingOf tells from a line that opens JSON, and what follows it in the
// sample, whether records are lines.
func framingOf(line []byte, after Sample) (lines, sure bool) {
	line = bytes.TrimSpace(line)
	if line[0] == '[' || len(line) == 1 {
		return false, true
	}
	if end := new(jsonfield.Framer).End(line); end >= 0 {
		return end == len(line), true
	}
	next := bytes.TrimLeft(after.Text, "\r\n")
	return hasPrefix(next, "{"), len(next) > 0 || after.Complete
}

// jsonRecords is what the two framings of JSON share.
type jsonRecords struct {
	paths []string
	// contents means that some spec wants records as a whole.
	contents bool
	// web is made when a record first lacks a field.
	web func() *webJSON
}

func (q *Request) jsonPaths() []string {
	paths := make([]string, len(q.fields))
	for i, f := range q.fields {
		paths[i] = strings.TrimPrefix(f.Name, ".") // as jq writes it
	}
	return paths
}

// jsonArray reads an array of records.
func (q *Request) jsonArray() *Layout {
	l := q.json(false)
	l.Track = func() Tracker { return new(arrayTracker) }
	return l
}

// json reads JSON whose records are lines, or that may span them.
func (q *Request) json(lines bool) (l *Layout) {
	j := jsonRecords{paths: q.jsonPaths()}
	j.web = sync.OnceValue(func() *webJSON { return newWebJSON(j.paths) })
	j.contents = slices.ContainsFunc(q.wants, func(w record.Want) bool { return w.Content })
	if lines {
		l = q.newLayout("JSON lines", &jsonLines{jsonRecords: j}, allLines)
	} else {
		l = q.newLayout("JSON", &jsonStream{j}, allLines)
	}
	l.Decimal = value.Point
	return l
}

// add adds the record that s.json has just read.
func (j *jsonRecords) add(b *record.Block, whole jsonfield.Value, s *Scratch) {
	text := record.Span{Start: whole.Start, End: whole.End}
	if b.Drops(text) {
		return
	}
	b.Records = append(b.Records, text)
	for i, v := range s.json.Values {
		if v.Kind != jsonfield.String && v.Kind != jsonfield.Scalar {
			j.addUnusual(b, whole, i, s)
			break
		}
		b.Values = append(b.Values, record.Span{Start: v.Start, End: v.End})
	}
	if j.contents {
		if whole.Kind == jsonfield.Escaped {
			text = b.Rewrite(jsonfield.AppendText(b.Rewritten, b.Text, whole))
		}
		b.Contents = append(b.Contents, text)
	}
}

// addUnusual adds a record's values from the first that is not in the text as it
// stands. It is apart from add to keep that loop small.
func (j *jsonRecords) addUnusual(b *record.Block, whole jsonfield.Value, from int, s *Scratch) {
	for _, v := range s.json.Values[from:] {
		b.Values = append(b.Values, jsonValue(b, v))
	}
	if values := b.Values[len(b.Values)-len(j.paths):]; whole.Kind == jsonfield.Nested && slices.Contains(values, record.Missing()) {
		j.web().fill(b, record.Span{Start: whole.Start, End: whole.End}, values, &s.webJSON)
	}
}

// jsonValue is what a value of the block's text says.
func jsonValue(b *record.Block, v jsonfield.Value) record.Span {
	switch v.Kind {
	case jsonfield.Missing:
		return record.Missing()
	case jsonfield.Escaped, jsonfield.Nested:
		return b.Rewrite(jsonfield.AppendText(b.Rewritten, b.Text, v))
	}
	return record.Span{Start: v.Start, End: v.End}
}

func rejectJSON(b *record.Block, text record.Span) {
	if !b.Drops(text) {
		b.Reject(text)
	}
}

func (j *jsonRecords) Explain(b *record.Block, text record.Span, _ record.View, index int) string {
	if index < 0 {
		return "this is not valid JSON: " + problem.Quote(b.Bytes(text))
	}
	return noSuchPath(j.paths[index], b.Bytes(text))
}

func noSuchPath(path string, text []byte) string {
	paths := jsonfield.Paths(text, problem.MaxNames+1)
	if len(paths) == 0 {
		return fmt.Sprintf("there is no field %s in %s", problem.Quote(path), problem.Quote(text))
	}
	if bytes.Contains(text, []byte(`"scopeLogs"`)) {
		return fmt.Sprintf("there is no field %s; these look like OTLP logs, so give --format otlp", problem.Quote(path))
	}
	cause := fmt.Sprintf("there is no field %s; the fields are %s", problem.Quote(path), problem.QuoteAll(paths))
	if strings.Trim(path, "0123456789") == "" {
		cause += " (--format lines counts columns between blanks)"
	}
	return cause
}

// jsonLines is JSON in which no record spans lines, so that a broken one costs
// only its line.
type jsonLines struct {
	linePerRecord
	jsonRecords
}

func (j *jsonLines) parse(b *record.Block, s *Scratch) {
	s.json.Reset(j.paths)
	text := b.Text
	start := 0
	for _, end := range s.ends {
		line := text[:end]
		for at := jsonfield.SkipPunctuation(line, start); at < len(line); {
			v, next := s.json.Read(line, at)
			if next >= 0 {
				next = jsonfield.SkipPunctuation(line, next)
			}
			if next < 0 || next < len(line) && line[next] != '{' {
				rejectJSON(b, lineAt(text, uint32(at), end))
				break
			}
			j.add(b, v, s)
			at = next
		}
		start = int(end) + 1
	}
}

// jsonStream is an array of records, or records one after another, laid out in
// any way.
type jsonStream struct{ jsonRecords }

func (*jsonStream) SplitsAtLines() bool { return false }
func (*jsonStream) First([]byte) int    { return 0 }

func (*jsonStream) Whole(text []byte, _ int) int {
	for at := 0; ; {
		at = jsonfield.SkipPunctuation(text, at)
		size := new(jsonfield.Framer).End(text[at:])
		if size < 0 {
			return at
		}
		at += size
	}
}

func (*jsonStream) Skip() Skipper {
	var f jsonfield.Framer
	return func(piece []byte) int {
		if end := f.End(piece); end >= 0 {
			return len(piece) - end
		}
		return -1
	}
}

func (j *jsonStream) parse(b *record.Block, s *Scratch) {
	s.json.Reset(j.paths)
	text := b.Text
	for at := jsonfield.SkipPunctuation(text, 0); at < len(text); {
		v, end := s.json.Read(text, at)
		if end < 0 || v.Kind != jsonfield.Nested {
			// A broken record or a bare value ends where the framing says, so that
			// it is read alike wherever the blocks are cut.
			framed := len(text)
			if size := new(jsonfield.Framer).End(text[at:]); size >= 0 {
				framed = at + size
			}
			if framed = at + len(bytes.TrimRight(text[at:framed], " \t\r\n")); end != framed {
				v.Kind, end = jsonfield.Missing, framed
			}
		}
		if v.Kind == jsonfield.Missing {
			rejectJSON(b, record.NewSpan(at, end))
		} else {
			j.add(b, v, s)
		}
		at = jsonfield.SkipPunctuation(text, end)
	}
}
