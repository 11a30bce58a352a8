package input

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/value"
	"github.com/hhcluster/hhcluster/sketches"
)

// jsonRecords is what the two framings of JSON share.
type jsonRecords struct{ paths, labels []string }

// json reads JSON whose records are lines, or that may span them.
func (p *plan) json(lines bool) *reading {
	j := jsonRecords{labels: p.labels()}
	for _, f := range p.wanted {
		j.paths = append(j.paths, strings.TrimPrefix(f.name, ".")) // as jq writes it
	}
	if lines {
		return &reading{format: &jsonLines{jsonRecords: j}, name: "JSON lines", decimal: value.Point}
	}
	return &reading{format: &jsonStream{j}, name: "JSON", decimal: value.Point}
}

// add adds the record that out.json has just read.
func (j *jsonRecords) add(line int, v jsonfield.Value, out *collector) {
	record := sketches.Span{Start: v.Start, End: v.End}
	if out.drops(record) {
		return
	}
	values := out.values[:0]
	for i, v := range out.json.Values {
		if v.Kind == jsonfield.Missing {
			out.reject(line, func() string { return noSuchPath(j.paths[i], out.bytes(record)) })
			return
		}
		values = append(values, out.jsonText(v))
	}
	if out.values = values; len(out.plan.Fields) == 0 && v.Kind == jsonfield.Escaped {
		record = out.jsonText(v)
	}
	out.addValues(line, record, values, j.labels)
}

func (c *collector) jsonText(v jsonfield.Value) sketches.Span {
	if v.Kind == jsonfield.Escaped || v.Kind == jsonfield.Nested {
		return c.extend(jsonfield.AppendText(c.events.Data, c.events.Data, v))
	}
	return sketches.Span{Start: v.Start, End: v.End}
}

func noSuchPath(path string, record []byte) string {
	paths := jsonfield.Paths(record, maxNames+1)
	if len(paths) == 0 {
		return fmt.Sprintf("there is no field %s in %s", quote(path), quote(record))
	}
	cause := fmt.Sprintf("there is no field %s; the fields are %s", quote(path), quoteAll(paths))
	if strings.Trim(path, "0123456789") == "" {
		cause += " (--format lines counts columns between blanks)"
	}
	return cause
}

func (c *collector) rejectJSON(line, start, end int) {
	if record := (sketches.Span{Start: uint32(start), End: uint32(end)}); !c.drops(record) {
		c.reject(line, func() string { return "this is not valid JSON: " + quote(c.bytes(record)) })
	}
}

// jsonLines is JSON in which no record spans lines, so that a broken one costs
// only its line.
type jsonLines struct {
	linePerRecord
	jsonRecords
}

func (j *jsonLines) parse(text []byte, out *collector) int {
	out.json.Reset(j.paths)
	out.checkEncoding(text)
	ends := out.lineEnds(text)
	start := 0
	for i, end := range ends {
		line := text[:end]
		for at := jsonfield.SkipPunctuation(line, start); at < len(line); {
			v, next := out.json.Read(line, at)
			if next >= 0 {
				next = jsonfield.SkipPunctuation(line, next)
			}
			if next < 0 || next < len(line) && line[next] != '{' {
				out.rejectJSON(i, at, int(lineAt(text, uint32(at), end).End))
				break
			}
			j.add(i, v, out)
			at = next
		}
		start = int(end) + 1
	}
	return len(ends)
}

// jsonStream is an array of records, or records one after another, laid out in
// any way.
type jsonStream struct{ jsonRecords }

func (*jsonStream) splitsAtLines() bool { return false }
func (*jsonStream) first([]byte) int    { return 0 }

func (*jsonStream) whole(text []byte, _ int) int {
	for at := 0; ; {
		at = jsonfield.SkipPunctuation(text, at)
		size := new(jsonfield.Framer).End(text[at:])
		if size < 0 {
			return at
		}
		at += size
	}
}

func (*jsonStream) tail() tail {
	var f jsonfield.Framer
	return func(piece []byte) int {
		if end := f.End(piece); end >= 0 {
			return len(piece) - end
		}
		return -1
	}
}

func (j *jsonStream) parse(text []byte, out *collector) int {
	out.json.Reset(j.paths)
	out.checkEncoding(text)
	ends := out.lineEnds(text)
	line := 0
	for at := jsonfield.SkipPunctuation(text, 0); at < len(text); {
		for line < len(ends) && int(ends[line]) < at {
			line++
		}
		v, end := out.json.Read(text, at)
		if end < 0 || v.Kind != jsonfield.Nested {
			framed := len(text)
			if size := new(jsonfield.Framer).End(text[at:]); size >= 0 {
				framed = at + size
			}
			if framed = at + len(bytes.TrimRight(text[at:framed], " \t\r\n")); end != framed {
				v.Kind, end = jsonfield.Missing, framed
			}
		}
		if v.Kind == jsonfield.Missing {
			out.rejectJSON(line, at, end)
		} else {
			j.add(line, v, out)
		}
		at = jsonfield.SkipPunctuation(text, end)
	}
	return len(ends)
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
func framingOf(line []byte, after sample) (lines, sure bool) {
	line = bytes.TrimSpace(line)
	if line[0] == '[' || len(line) == 1 {
		return false, true
	}
	if end := new(jsonfield.Framer).End(line); end >= 0 {
		return end == len(line), true
	}
	next := bytes.TrimLeft(after.text, "\r\n")
	return hasPrefix(next, "{"), len(next) > 0 || after.complete
}
