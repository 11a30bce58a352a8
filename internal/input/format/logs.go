package format

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

// grammar is how the lines of one kind of log divide into named cells. One
// parser, logLines, reads them all.
type grammar struct {
	// what names the log, as in "read as an access log", and unfit says that a
	// line is not one of its entries.
	what, unfit string
	names       []string
	// split appends a line's cells in the order of names, or returns nil if the
	// line is no entry. It may stop after the first need of them. A cell may be
	// Missing, or rewritten.
	split func(cells []record.Span, b *record.Block, line record.Span, need int) []record.Span
	// loose means that any name may occur in a line, so that names are just those
	// that are wanted, and mean nothing more.
	loose bool
	// comments means that a line which begins with # is no record.
	comments bool
	// numbered means that a column number counts cells, and not words as awk does.
	numbered bool
	// urls means that a request names the scheme and the host before its path.
	urls bool
}

// fits reports whether a line is an entry.
func (g *grammar) fits(line []byte) bool {
	line = bytes.TrimSpace(line)
	return len(line) > 0 && g.split(nil, &record.Block{Text: line}, record.NewSpan(0, len(line)), len(g.names)) != nil
}

// fields lists all that can be named: the access log's names, then the log's own.
func (g *grammar) fields() (names []string) {
	for _, name := range slices.Concat(webNames, g.names) {
		if _, ok := g.bind(record.Field{Name: name}); ok && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// checkNames reports a name that neither the log nor, if enveloped is set, an
// envelope around it can have.
func (q *Request) checkNames(g *grammar, enveloped bool) error {
	for _, f := range q.fields {
		if _, ok := g.bind(f); !ok && (!enveloped || !isEnvelopeName(f.Name)) {
			return fmt.Errorf("%s has no %v; its fields are %s", g.what, f, listNames(g.fields()))
		}
	}
	return nil
}

// listNames shows names bare, unless one of them needs quotes to be safe.
func listNames(names []string) string {
	odd := func(name string) bool { return problem.Quote(name) != `"`+name+`"` }
	if len(names) > 2*problem.MaxNames || slices.ContainsFunc(names, odd) {
		return problem.QuoteAll(names)
	}
	return strings.Join(names, ", ")
}

// recognizeLog knows a log with a fixed grammar by one entry. Column numbers
// alone need no more than splitting at blanks.
func recognizeLog(g *grammar) recognizer {
	return func(q *Request, line []byte, _ Sample) (*Layout, bool, error) {
		switch {
		case !g.fits(line):
			return nil, false, nil
		case q.rest && g == accessLog:
			return nil, true, problem.Malformed(nameTheFields)
		case q.rest:
			return nil, false, nil
		case !q.named:
			return q.columns(q.fields), true, nil
		}
		l, err := q.checkedLog(g)
		return l, true, err
	}
}

// fixedLog needs no sample unless a name is wanted, which an envelope may hide
// or hold. With no field the key is the whole line, whatever it looks like.
func (q *Request) fixedLog() *Layout {
	switch {
	case q.wantsOnlyText() && q.format.name != custom:
		return q.wholeLines()
	case q.named || q.format.grammar == nil:
		return nil
	}
	return q.log(q.format.grammar)
}

// detectLog reads a source whose grammar is known, and only looks for an envelope.
func (q *Request) detectLog(s Sample, _ Hint) (*Layout, error) {
	g := q.format.grammar
	return q.detectKnown(s, func(_ *Request, line []byte, _ Sample) (*Layout, bool, error) {
		if !g.fits(line) {
			return nil, false, nil
		}
		l, err := q.checkedLog(g)
		return l, true, err
	}, func() (*Layout, error) { return q.checkedLog(g) })
}

// reads reports whether a line is an entry that can have all the wanted fields,
// and whose address, if it has one, is an address.
func (q *Request) reads(g *grammar, line []byte) bool {
	if q.checkNames(g, false) != nil || !g.fits(line) {
		return false
	}
	ip, ok := g.bind(record.Field{Name: "ip"})
	if !ok {
		return true
	}
	b := &record.Block{Text: bytes.TrimSpace(line)}
	return ip.in(b, g.split(nil, b, record.NewSpan(0, len(b.Text)), len(g.names))) != record.Missing()
}

func (q *Request) checkedLog(g *grammar) (*Layout, error) {
	if err := q.checkNames(g, false); err != nil {
		return nil, problem.Malformed("no record fits: %v", err)
	}
	return q.log(g), nil
}

// logLines is the parser of every log that has a grammar.
type logLines struct {
	linePerRecord
	*grammar
	wanted []logValue
	// need is how many cells the wanted values take, and words how many words.
	need, words int
	order       value.DateOrder
}

func (q *Request) log(g *grammar) *Layout {
	p := &logLines{grammar: g, order: q.options.DateOrder}
	for _, f := range q.fields {
		v, _ := g.bind(f)
		if p.wanted = append(p.wanted, v); v.part == awkColumn {
			p.words = max(p.words, f.Column)
		} else {
			p.need = max(p.need, v.cell+1, v.second+1)
		}
	}
	return q.newLayout(g.what, p, earlyLines)
}

func (p *logLines) parse(b *record.Block, s *Scratch) {
	text, start := b.Text, uint32(0)
	s.cells = slices.Grow(s.cells[:0], len(p.names)+1)
	for _, end := range s.ends {
		line := lineAt(text, start, end)
		start = end + 1
		filled := record.Trim(text, line)
		if filled.Start == filled.End || p.comments && text[filled.Start] == '#' {
			continue
		}
		if !p.numbered { // Between tabs, the first or the last cell may be empty.
			line = filled
		}
		if !b.Drops(line) {
			p.add(b, line, s)
		}
	}
}

func (p *logLines) add(b *record.Block, line record.Span, s *Scratch) {
	cells := p.split(s.cells[:0], b, line, p.need)
	if cells == nil {
		b.Reject(line)
		return
	}
	if p.words > 0 {
		s.words = splitBlanks(s.words[:0], b.Text, line, p.words)
	}
	for i := range p.wanted {
		if w := &p.wanted[i]; w.part == awkColumn {
			b.Values = append(b.Values, wordOf(b.Text, line, s.words, w.field, p.order))
		} else {
			b.Values = append(b.Values, w.in(b, cells))
		}
	}
	b.Records = append(b.Records, line)
}

// wordOf is the column of a line that a field numbers, given the line's words.
func wordOf(text []byte, line record.Span, words []record.Span, f record.Field, order value.DateOrder) record.Span {
	switch {
	case f.Column > len(words):
		return record.Missing()
	case f.Type == record.Time:
		return widenTime(text, words[f.Column-1], line.End, order)
	}
	return words[f.Column-1]
}

func (p *logLines) Explain(b *record.Block, line record.Span, _ record.View, index int) string {
	text := b.Bytes(line)
	if index < 0 {
		return p.unfit + ": " + problem.Quote(text)
	}
	w := p.wanted[index]
	switch {
	case w.part == awkColumn:
		return tooFew(w.field.Column, len(splitBlanks(nil, b.Text, line, math.MaxInt)), text)
	case p.loose:
		return noSuchKey(w.field.Name, text)
	case w.client:
		w.client = false
		own := &record.Block{Text: text}
		if v := w.in(own, p.split(nil, own, record.NewSpan(0, len(text)), p.need)); v != record.Missing() {
			return fmt.Sprintf("the ip %s is neither an address nor a host name, in %s; --log-format says where a line has it",
				problem.Quote(own.Bytes(v)), problem.Quote(text))
		}
	}
	return fmt.Sprintf("there is no %s in %s", listNames([]string{w.field.Name}), problem.Quote(text))
}

// wordEnd is the next space from at on, or the end of text.
func wordEnd(text []byte, at int) int {
	if at < len(text) {
		if i := bytes.IndexByte(text[at:], ' '); i >= 0 {
			return at + i
		}
	}
	return len(text)
}

// closingQuote is the next quote from at on that no backslash escapes, or -1.
func closingQuote(text []byte, at int) int {
	for {
		i := bytes.IndexByte(text[at:], '"')
		if i < 0 {
			return -1
		}
		escaped := endsInEscape(text[at : at+i])
		if at += i + 1; !escaped {
			return at - 1
		}
	}
}

// endsInEscape reports whether text ends in a backslash that is not itself escaped.
func endsInEscape(text []byte) bool {
	slashes := 0
	for slashes < len(text) && text[len(text)-slashes-1] == '\\' {
		slashes++
	}
	return slashes%2 == 1
}

// splitQuoted appends the first n words of a line, of which a quoted one may hold
// spaces and comes without its quotes. A quote that never closes is data.
func splitQuoted(cells []record.Span, text []byte, line record.Span, n int) []record.Span {
	text = text[:line.End]
	for at := int(line.Start); at < len(text) && len(cells) < n; {
		if text[at] == ' ' {
			at++
			continue
		}
		closing := -1
		if text[at] == '"' {
			closing = closingQuote(text, at+1)
			for closing >= 0 && closing+1 < len(text) && text[closing+1] != ' ' {
				if text[closing+1] == '"' { // W3C doubles a quote within quotes.
					closing++
				}
				closing = closingQuote(text, closing+1)
			}
		}
		if closing >= 0 {
			cells, at = append(cells, record.NewSpan(at+1, closing)), closing+1
		} else {
			end := wordEnd(text, at)
			cells, at = append(cells, record.NewSpan(at, end)), end
		}
	}
	return cells
}

// missing appends n cells that are Missing.
func missing(cells []record.Span, n int) []record.Span {
	for range n {
		cells = append(cells, record.Missing())
	}
	return cells
}

// hasShape reports whether text begins as shape does, in which 0 is any digit.
func hasShape(text []byte, shape string) bool {
	if len(text) < len(shape) {
		return false
	}
	for i := range len(shape) {
		if text[i] != shape[i] && (shape[i] != '0' || !isDigit(text[i])) {
			return false
		}
	}
	return true
}

// isoTime is the shape of the start of an RFC 3339 time.
const isoTime = "0000-00-00T00:00:00"

func isDigit(b byte) bool  { return b-'0' <= 9 }
func isLetter(b byte) bool { return (b|0x20)-'a' < 26 }

// isCount reports whether text is digits, or the dash that logs write for none.
func isCount(text []byte) bool {
	for _, b := range text {
		if !isDigit(b) {
			return string(text) == "-"
		}
	}
	return len(text) > 0
}
