package format

import (
	"bytes"
	"math"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/record"
)

// nowhere is the position of a field that no record of a sample has.
const nowhere = math.MaxInt

// Resolve is Detect for wants whose fields may be written with transforms, as
// a|lower is. If the source has a field of that whole name, that is the one meant.
func (q *Request) Resolve(s Sample, h Hint) (*Layout, error) {
	if !slices.ContainsFunc(q.fields, func(f record.Field) bool { return f.Written != "" }) {
		return q.Detect(s, h)
	}
	wants, own := slices.Clone(q.wants), make([][]string, len(q.wants))
	for i := range wants {
		fields := slices.Clone(wants[i].Fields)
		for n, f := range fields {
			name, sure := q.ownName(f, s, h)
			switch {
			case !sure:
				return nil, nil
			case name == "":
				return nil, f.Fault
			}
			fields[n], own[i] = f.Renamed(name), append(own[i], name)
		}
		wants[i].Fields = fields
	}
	l, err := q.only(wants...).Detect(s, h)
	if l != nil {
		for i := range own {
			l.Views[i].Own = own[i]
		}
	}
	return l, err
}

// ownName is the source's name for f, or "" if f is faulty. Of the names that f
// could stand for, it is the longest that the earliest record has. So the rest of
// a sample cannot change a choice that was sure.
func (q *Request) ownName(f record.Field, s Sample, h Hint) (name string, sure bool) {
	if f.Written == "" {
		return f.Name, true
	}
	if f.Fault == nil {
		name = f.Name
	}
	barred := bytes.IndexByte(s.Text, '|') >= 0
	if !barred && s.Complete {
		return name, true
	}
	earliest := nowhere
	for end := len(f.Name); ; {
		candidate := f.Written[:end]
		if barred || !strings.Contains(candidate, "|") {
			if at := q.firstWith(f.Renamed(candidate), s, h); at <= earliest && at != nowhere {
				name, earliest = candidate, at
			}
		}
		if end == len(f.Written) {
			return name, s.Complete || earliest != nowhere
		}
		end += strings.IndexByte(f.Written[end:], '|') + 1
		end += strings.IndexByte(f.Written[end:]+"|", '|')
	}
}

// firstWith is where the first record of the sample that has the field begins.
func (q *Request) firstWith(f record.Field, s Sample, h Hint) int {
	l, _ := q.only(record.Want{Fields: []record.Field{f}}).Detect(s, h) // An error means that it has none.
	if l == nil {
		return nowhere
	}
	b := l.parseSample(s)
	for i, r := range b.Records {
		if l.Width > 0 && b.Values[i*l.Width] != record.Missing() {
			return l.Start + int(r.Start)
		}
	}
	if s.Complete && l.Start > 0 && len(b.Records)+len(b.Bad) == 0 {
		return l.Start // It is in a header with no rows.
	}
	return nowhere
}

// parseSample parses the whole records of the sample that l was detected from.
func (l *Layout) parseSample(s Sample) *record.Block {
	text := s.Text[min(l.Start, len(s.Text)):]
	if text = bytes.Clone(text); l.Track != nil {
		l.Track().Pass(text)
	}
	b := &record.Block{Text: text[:l.Whole(text, 0)]}
	if len(b.Text) > 0 {
		l.Parse(b, new(Scratch))
	}
	return b
}
