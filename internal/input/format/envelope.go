package format

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/label"
	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

// maxEnvelopes is how many envelopes may lie within each other.
const maxEnvelopes = 2

// envelope is what syslog or a container's runtime puts around each line that a
// program writes. The messages within are a source of their own, in any format.
type envelope struct {
	// name, with a dot, names its fields beyond doubt, as in syslog.host.
	name, what string
	// names are those of its cells. The first is the message.
	names    []string
	synonyms map[string]string
	// open appends the cells of a line, or returns nil if it has no such envelope.
	open func(cells []record.Span, b *record.Block, line record.Span, s *Scratch) []record.Span
	// part, if set, says whether a line's message goes on in the next of its stream.
	part func(line []byte) (stream int, partial bool)

	// carried means that the envelope is a Carrier's, and each record only its message.
	carried bool
	// loose means that it may have any name, so that the messages need have none.
	loose bool
	// find, if set, takes the place of names and synonyms in cell.
	find func(name string) (cell int, sure bool)
}

// cell finds a field, or returns -1. sure means that the name can mean no other.
func (e *envelope) cell(name string) (cell int, sure bool) {
	if e.find != nil {
		return e.find(name)
	}
	name, sure = strings.CutPrefix(name, e.name+".")
	cell = slices.Index(e.names, cmp.Or(e.synonyms[name], name))
	return cell, sure && cell >= 0
}

// isEnvelopeName reports whether some envelope may have a field of that name.
func isEnvelopeName(name string) bool {
	for _, e := range []*envelope{cri, compose, syslog} {
		if cell, _ := e.cell(name); cell >= 0 {
			return true
		}
	}
	return strings.HasPrefix(name, "docker.") || strings.HasPrefix(name, "attrs.")
}

// opened returns a line as a block, and its cells if it has the envelope.
func (e *envelope) opened(line []byte) (*record.Block, []record.Span) {
	b := &record.Block{Text: bytes.TrimRight(line, "\r\n")}
	return b, e.open(nil, b, record.NewSpan(0, len(b.Text)), new(Scratch))
}

// recognizeEnvelope knows an envelope by one line of the sample. Column numbers
// count from the start of the line, so only a name needs it opened.
func (q *Request) recognizeEnvelope(line []byte, s Sample) (l *Layout, recognized bool, err error) {
	if !q.named || q.depth == maxEnvelopes {
		return nil, false, nil
	}
	if e := docker(line); e != nil {
		return q.recognizeDocker(e, s)
	}
	if q.format.name == custom && q.reads(q.format.grammar, line) {
		return nil, false, nil // The user has described the envelope too.
	}
	for _, e := range []*envelope{cri, syslog, compose} {
		b, cells := e.opened(line)
		if cells == nil || e == compose && !q.isCompose(line, b, cells) {
			continue
		}
		l, err = q.enveloped(e, s, false)
		return l, true, err
	}
	return nil, false, nil
}

// isCompose tells Compose's output from a table between bars: its container has
// a number, or its message is evidently a record.
func (q *Request) isCompose(line []byte, b *record.Block, cells []record.Span) bool {
	if _, isHeader := q.headerIn(line, 0, len(line)); isHeader {
		return false
	}
	message := b.Bytes(cells[0])
	return cells[1] != cells[2] || q.format.grammar != nil && q.format.grammar.fits(message) ||
		opensJSON(message) || accessLog.fits(message) || haproxyLog.fits(message) || isLogfmt(message)
}

// recognizeDocker leaves the lines to be read as the JSON that they are, unless
// the messages have a field that they lack.
func (q *Request) recognizeDocker(e *envelope, s Sample) (*Layout, bool, error) {
	if !slices.ContainsFunc(q.fields, func(f record.Field) bool { return !slices.Contains(e.names, strings.TrimPrefix(f.Name, ".")) }) {
		return nil, false, nil
	}
	// Shippers pass such records on with no LF in any message, and none is partial.
	ended := false
	for line := range bytes.Lines(s.Text) {
		stream, partial := e.part(line)
		ended = ended || stream != noStream && !partial
	}
	if !ended {
		if e.part = nil; !s.Complete {
			return nil, true, nil
		}
	}
	l, err := q.enveloped(e, s, false)
	return l, err == nil, nil
}

// enveloped is the parser of lines in an envelope.
type enveloped struct {
	linePerRecord
	*envelope
	// inner reads the messages. It is nil if only the envelope's fields are wanted.
	inner  *Layout
	wanted []envelopedValue
	words  int // the highest column number
	order  value.DateOrder
	// refuses means that a line whose message is bad is of no use to any spec.
	refuses bool
}

// envelopedValue is the message's value of that index, or where the message has
// none, the envelope's cell. Each may be -1.
type envelopedValue struct {
	field       record.Field
	inner, cell int
}

// enveloped reads a sample whose lines have that envelope. With own, a name that
// both the envelope and its messages have is the envelope's.
func (q *Request) enveloped(e *envelope, s Sample, own bool) (*Layout, error) {
	p := &enveloped{envelope: e, order: q.options.DateOrder}
	var needed, shared []record.Field
	for _, f := range q.fields {
		cell, sure := e.cell(f.Name)
		switch p.wanted = append(p.wanted, envelopedValue{f, -1, cell}); {
		case f.Column > 0 && !e.carried:
			p.words = max(p.words, f.Column)
		case cell < 0:
			needed = append(needed, f)
		case !sure && !own:
			shared = append(shared, f)
		}
	}
	chosen := slices.ContainsFunc(p.wanted, func(w envelopedValue) bool {
		return w.field.Tested && (w.cell >= 0 || p.words > 0 && w.field.Column > 0)
	})
	p.refuses = len(q.wants) == 1 && len(needed) > 0 && !chosen
	var m messages
	b := &record.Block{Text: s.Text}
	scratch := new(Scratch)
	scratch.findEnds(s.Text)
	m.gather(p, b, scratch)
	inner, fields, ready, err := q.detectMessages(Sample{Text: m.text, Complete: s.Complete}, needed, shared, e)
	if err != nil && e.find != nil {
		return nil, problem.Malformed("%v; the records are %s", err, e.what)
	} else if err != nil {
		return nil, problem.Malformed("%v; the lines are read as %s, which adds %s", err, e.what, listNames(e.names))
	}
	if !ready {
		return nil, nil
	}
	l := q.newLayout(e.what, p, earlyLines)
	if l.Joins = e.part != nil; inner != nil {
		p.inner, l.Name, l.Decimal = inner, inner.Name+" within "+e.what, inner.Decimal
		for i, w := range p.wanted {
			p.wanted[i].inner = slices.Index(fields, w.field)
		}
		for _, one := range m.list {
			if !one.unfinished && int(one.end) <= inner.Start {
				l.Start = int(one.record.End) + bytes.IndexByte(s.Text[one.record.End:], '\n') + 1
			}
		}
	}
	return l, nil
}

// detectMessages finds the layout of the messages, which must have the needed
// fields and may have the shared ones. It returns those that the layout reads.
func (q *Request) detectMessages(s Sample, needed, shared []record.Field, e *envelope) (l *Layout, fields []record.Field, ready bool, err error) {
	try := func(fields []record.Field) (*Layout, error) {
		within := q.only(record.Want{Fields: fields})
		return within.detectWithin(e, s)
	}
	if fields = needed; len(needed) > 0 {
		if l, err = try(needed); l == nil {
			return nil, nil, false, err
		}
	} else if first, _, whole := bytes.Cut(bytes.TrimLeft(s.Text, " \t\r\n"), []byte{'\n'}); !whole {
		return nil, nil, s.Complete || len(shared) == 0 && e.loose, nil
	} else if !e.loose {
		// One program's messages, somewhere in a mixed log, must not take a name
		// from the envelope.
		s = Sample{Text: append(bytes.Clone(first), '\n'), Complete: true}
	}
	for _, f := range shared {
		if slices.Contains(fields, f) {
			continue
		}
		more := append(slices.Clone(fields), f)
		switch wider, unfit := try(more); {
		case unfit != nil:
		case wider == nil:
			return nil, nil, false, nil
		case len(needed) > 0 || wider.Start == 0:
			l, fields = wider, more
		}
	}
	return l, fields, true, nil
}

// detectWithin finds the layout of the messages that were taken out of an envelope. q must
// be a copy that is only for them.
func (q *Request) detectWithin(e *envelope, s Sample) (*Layout, error) {
	if q.depth++; e.carried {
		for _, f := range q.fields {
			if err := q.checkName(f); err != nil {
				return nil, problem.Malformed("%v", err)
			}
		}
		// Each batch is detected by itself, and a few messages could pass for a table.
		if q.candidates != nil && !q.named {
			return q.fixedLines(), nil
		}
	}
	return q.detect(s, "")
}

// messages is the messages of a block as a text of their own, one to a line.
type messages struct {
	text []byte
	list []message
	// values has, for each message, the envelope's answer to each wanted value.
	values []record.Span
	// parts has the start of the line that each stream is in the middle of.
	parts [streams]struct {
		text  []byte
		start uint32
		open  bool
	}

	block   record.Block
	scratch Scratch
}

type message struct {
	// record is its lines in the source, and end is just after its LF in text.
	record record.Span
	end    uint32
	// unfinished means that it has no text, because its last part or its labels are missing.
	unfinished bool
}

// gather takes the messages out of a block's lines. A line that has no envelope
// is its own message.
func (m *messages) gather(p *enveloped, b *record.Block, s *Scratch) {
	m.text, m.list, m.values = m.text[:0], m.list[:0], m.values[:0]
	s.cells = slices.Grow(s.cells[:0], len(p.names))
	for i, end := range s.ends {
		line := lineAt(b.Text, s.lineStart(i), end)
		if filled := record.Trim(b.Text, line); filled.Start == filled.End {
			continue
		}
		cells, whole, said := p.open(s.cells[:0], b, line, s), line, b.Bytes(line)
		if cells != nil {
			if said = b.Bytes(cells[0]); p.carried {
				whole = cells[0]
			}
		} else if p.carried {
			m.list = append(m.list, message{record: line, unfinished: true})
			continue
		}
		if p.part != nil {
			stream, partial := p.part(b.Bytes(line))
			if part := &m.parts[stream]; partial || part.open {
				if !part.open {
					part.text, part.start = part.text[:0], line.Start
				}
				if part.text, part.open = append(part.text, said...), partial; partial {
					continue
				}
				if whole.Start, said = part.start, part.text; cells != nil {
					cells[0] = b.Rewrite(append(b.Rewritten, said...))
				}
			}
		}
		if !b.Drops(whole) {
			m.text = append(append(m.text, bytes.TrimSuffix(said, []byte{'\n'})...), '\n')
			m.list = append(m.list, message{record: whole, end: uint32(len(m.text))})
			m.answer(p, b, line, cells, s)
		}
	}
	for i := range m.parts {
		if part := &m.parts[i]; part.open {
			end := part.start + uint32(bytes.IndexByte(b.Text[part.start:], '\n'))
			m.list, part.open = append(m.list, message{record: lineAt(b.Text, part.start, end), unfinished: true}), false
		}
	}
}

// answer adds what a line's envelope and columns have of the wanted values.
func (m *messages) answer(p *enveloped, b *record.Block, line record.Span, cells []record.Span, s *Scratch) {
	if p.words > 0 {
		s.words = splitBlanks(s.words[:0], b.Text, line, p.words)
	}
	for _, w := range p.wanted {
		switch {
		case w.field.Column > 0 && !p.carried:
			m.values = append(m.values, wordOf(b.Text, line, s.words, w.field, p.order))
		case w.cell >= 0 && cells != nil:
			m.values = append(m.values, cells[w.cell])
		default:
			m.values = append(m.values, record.Missing())
		}
	}
}

func (p *enveloped) parse(b *record.Block, s *Scratch) {
	if s.messages == nil {
		s.messages = new(messages)
	}
	m := s.messages
	m.gather(p, b, s)
	in := &m.block
	in.Done = b.Done
	if in.Reset(m.text, 0, 0); p.inner != nil {
		m.scratch.findEnds(m.text)
		p.inner.parser.parse(in, &m.scratch)
	}
	next, bad, values := 0, in.Bad, m.values
	for _, one := range m.list {
		if one.unfinished {
			b.Reject(one.record)
			continue
		}
		outer, first := values[:len(p.wanted)], next
		values = values[len(p.wanted):]
		for ; next < len(in.Records) && in.Records[next].Start < one.end; next++ {
			p.add(b, one.record, outer, in, in.Values[next*p.inner.Width:])
		}
		refused := false
		for len(bad) > 0 && bad[0].Text.Start < one.end {
			bad, refused = bad[1:], true
		}
		// A message that is blank, or a comment, counts only for what its envelope says.
		if refused && p.refuses {
			b.Reject(one.record)
		} else if refused || first == next && (p.inner == nil || p.loose || !slices.Contains(outer, record.Missing())) {
			p.add(b, one.record, outer, nil, nil)
		}
	}
}

// add adds a record, given the envelope's values and those of its message, if any.
func (p *enveloped) add(b *record.Block, text record.Span, outer []record.Span, in *record.Block, inner []record.Span) {
	for i, w := range p.wanted {
		v := outer[i]
		if in != nil && w.inner >= 0 && inner[w.inner] != record.Missing() {
			v = b.Rewrite(append(b.Rewritten, in.Bytes(inner[w.inner])...))
		}
		b.Values = append(b.Values, v)
	}
	b.Records = append(b.Records, text)
}

func (p *enveloped) Explain(b *record.Block, text record.Span, _ record.View, index int) string {
	if p.carried {
		text.Start = uint32(bytes.LastIndexByte(b.Text[:text.Start], '\n') + 1)
	}
	lines := b.Bytes(text)
	if cause, bad := label.Cause(lines); bad && p.find != nil {
		return string(cause)
	}
	own, s := &record.Block{Text: append(bytes.Clone(lines), '\n')}, new(Scratch)
	s.findEnds(own.Text)
	p.parse(own, s)
	switch in := &s.messages.block; {
	case p.loose && index >= 0 && p.wanted[index].cell >= 0 && len(in.Records) == 0:
	case len(in.Bad) > 0 && (index < 0 || p.wanted[index].inner >= 0):
		return p.inner.parser.Explain(in, in.Bad[len(in.Bad)-1].Text, p.inner.Views[0], -1)
	case index < 0:
		return "this is the first part of a line whose last part does not follow: " + problem.Quote(lines)
	case len(in.Records) > 0 && p.wanted[index].inner >= 0 && in.Values[len(in.Values)-p.inner.Width+p.wanted[index].inner] == record.Missing():
		return p.inner.parser.Explain(in, in.Records[len(in.Records)-1], p.inner.Views[0], p.wanted[index].inner)
	}
	if p.find != nil {
		return noSuchLabel(p.wanted[index].field.Name, lines)
	}
	return fmt.Sprintf("there is no field %s in %s, read as %s", problem.Quote(p.wanted[index].field.Name), problem.Quote(lines), p.what)
}

// Whole ends where no stream is in the middle of a line.
func (p *enveloped) Whole(text []byte, fresh int) int {
	text = text[:p.linePerRecord.Whole(text, fresh)]
	if p.part == nil {
		return len(text)
	}
	var open [streams]bool
	whole, end := 0, 0
	for line := range bytes.Lines(text) {
		stream, partial := p.part(bytes.TrimSuffix(line[:len(line)-1], []byte{'\r'}))
		if open[stream], end = partial, end+len(line); open == [streams]bool{} {
			whole = end
		}
	}
	return whole
}

// First gives up on the lines that are still unfinished.
func (p *enveloped) First(text []byte) int { return p.linePerRecord.Whole(text, 0) }
