package format

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// maxSurveyed bounds the fields of each kind that a survey tries.
const maxSurveyed = 100

var (
	pairKey     = regexp.MustCompile(`(?:^|\s)([\w.@-]+)=`)
	withinArray = regexp.MustCompile(`\.\d+\.`)
)

// Survey is what a sample shows of a source's format and fields.
type Survey struct {
	Format string
	Fields []Example
}

// Example is a field, as a flag would name it, with its first value.
type Example struct {
	Name  string `json:"name"`
	Value string `json:"sample"`
}

// Survey lists the fields of a complete sample. It asks for each name that the
// sample suggests, as a flag would, so that it lists only what can be named.
func (q *Request) Survey(text []byte, h Hint) Survey {
	if found := q.SurveyLog(text, q.likelyNames(text)); len(found.Fields) > 0 {
		return found
	}
	names := q.headerNames(text, h)
	if found := q.try(names, text, h); len(found.Fields) > 0 {
		return found
	}
	names = names[:0]
	for column := range maxSurveyed {
		names = append(names, strconv.Itoa(column+1))
	}
	return q.try(names, text, h)
}

// SurveyLog tries those names on a log or on JSON, and finds none in a table.
func (q *Request) SurveyLog(text []byte, names []string) Survey {
	headless := q.only()
	headless.options.Header, headless.options.NoHeader = false, true
	return headless.try(names, text, "")
}

func (q *Request) try(names []string, text []byte, h Hint) (found Survey) {
	s := Sample{Text: text, Complete: true}
	for i, name := range names {
		f := record.NewField("field", name, record.Text)
		if slices.Index(names, name) < i || q.checkName(f) != nil {
			continue
		}
		l, _ := q.only(record.Want{Fields: []record.Field{f}}).Detect(s, h) // An error means that it has none.
		if l == nil {
			continue
		}
		b := l.parseSample(s)
		if at := slices.IndexFunc(b.Values, func(v record.Span) bool { return v != record.Missing() }); at >= 0 {
			if found.Fields = append(found.Fields, Example{name, string(b.Bytes(b.Values[at]))}); found.Format == "" {
				found.Format = l.Name
			}
		} else if f.Column > 0 {
			break
		}
	}
	return found
}

// likelyNames is the names that the first lines hold, and those that formats give.
func (q *Request) likelyNames(text []byte) (names []string) {
	for line := range bytes.Lines(text) {
		if brace := bytes.IndexByte(line, '{'); brace >= 0 && len(names) < maxSurveyed {
			names = append(names, jsonfield.Paths(line[brace:], maxSurveyed)...)
		}
		if hasPrefix(bytes.ToLower(line), "#fields") {
			names = append(names, strings.Fields(string(line))[1:]...)
		}
		for _, pair := range pairKey.FindAllSubmatch(line, max(0, maxSurveyed-len(names))) {
			names = append(names, string(pair[1]))
		}
	}
	if brace := bytes.IndexByte(text, '{'); brace >= 0 {
		names = append(names, jsonfield.Paths(text[brace:], maxSurveyed)...) // A record may span lines.
	}
	// The records may be those of an array, of which the first stands for all.
	for _, name := range names {
		if _, inner, ok := strings.Cut(name, ".0."); ok {
			names = append(names, inner)
		}
	}
	names = append(slices.DeleteFunc(names, withinArray.MatchString), webNames...)
	for _, f := range append([]definition{*q.format}, formats...) {
		if f.grammar != nil {
			names = append(names, f.grammar.names...)
		}
	}
	for _, e := range []*envelope{cri, compose, syslog} {
		names = append(names, e.names...)
	}
	return slices.DeleteFunc(names, func(name string) bool { return record.NewField("", name, record.Text).Numeric })
}

// headerNames is the names in what is, or may be, the sample's header.
func (q *Request) headerNames(text []byte, h Hint) []string {
	if rows := textRows(text); len(rows) > 1 {
		if p, _ := newHeaded(rows[0], rows[1:]); p != nil && p.places != nil && !slices.ContainsFunc(p.names, isMeasure) && !slices.Contains(p.names, "|") {
			return p.names
		}
	}
	if len(q.dialects()) == 0 {
		return nil
	}
	if g := q.likeliestGrid(text, h); g.isTable() {
		if header, doubt := q.only(record.Want{Fields: []record.Field{{Column: 1}}}).findHeader(g); header >= 0 || doubt.Line > 0 {
			names := g.rows[max(header, g.firstFull())].cells
			return names[:min(len(names), maxSurveyed)]
		}
	}
	return nil
}
