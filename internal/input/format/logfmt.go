package format

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// pairs walks over the key=value pairs of a line, and passes the words between them.
type pairs struct {
	text []byte
	at   int
	// separator is the comma or semicolon that ended the first pair, if one did.
	separator byte
	// found counts the pairs so far, and words the other words.
	found, words int
	// broken means that a value's quote did not close.
	broken bool

	key    []byte
	value  record.Span
	quoted bool
}

// next moves to the next pair, and reports whether there is one.
func (p *pairs) next() bool {
	for text := p.text; p.at < len(text); {
		start := p.at
		if b := text[start]; record.IsBlank(b) || b == p.separator {
			p.at++
			continue
		}
		for p.at < len(text) && isKeyByte(text[p.at]) {
			p.at++
		}
		if p.at > start && p.at < len(text) && text[p.at] == '=' {
			p.key = text[start:p.at]
			p.found++
			return p.readValue(p.at + 1)
		}
		if p.words++; text[start] == '"' {
			p.at = max(start, closingQuote(text, start+1)) // What is quoted holds no pairs.
		}
		p.at = blankAfter(text, p.at)
	}
	return false
}

func (p *pairs) readValue(at int) bool {
	text, end := p.text, -1
	switch {
	case at == len(text):
	case text[at] == '"':
		if end = closingQuote(text, at+1); end < 0 {
			p.broken = true
			return false
		}
	case text[at] == '\'':
		if i := bytes.IndexByte(text[at+1:], '\''); i >= 0 {
			end = at + 1 + i
		}
	}
	if p.quoted = end >= 0; p.quoted {
		p.value, p.at = record.NewSpan(at+1, end), end+1
	} else {
		p.at = blankAfter(text, at)
		p.value = record.NewSpan(at, p.at)
	}
	last := text[p.at-1]
	if p.quoted && p.at < len(text) {
		last = text[p.at]
	}
	if p.found == 1 && (last == ',' || last == ';') && p.at < len(text) {
		p.separator = last
	}
	if !p.quoted && p.separator != 0 && last == p.separator {
		p.value.End--
	}
	return true
}

func isKeyByte(b byte) bool {
	return b > ' ' && b != '=' && b != '"' && b != ',' && b != '?' && b != '&'
}

func blankAfter(text []byte, at int) int {
	for at < len(text) && !record.IsBlank(text[at]) {
		at++
	}
	return at
}

// unescaped is the value at hand, without the escapes of a quoted one.
func (p *pairs) unescaped(b *record.Block) record.Span {
	rest := p.text[p.value.Start:p.value.End]
	if !p.quoted || bytes.IndexByte(rest, '\\') < 0 {
		return p.value
	}
	out := b.Rewritten
	for {
		i := bytes.IndexByte(rest, '\\')
		if i < 0 {
			return b.Rewrite(append(out, rest...))
		}
		out, rest = append(out, rest[:i]...), rest[i:]
		escape := string(rest[:min(len(rest), len(`\U0010ffff`))])
		r, wide, tail, err := strconv.UnquoteChar(escape, '"')
		switch {
		case err != nil: // A backslash that escapes nothing is data, as in C:\dir.
			out, tail = append(out, '\\'), escape[1:]
		case wide:
			out = utf8.AppendRune(out, r)
		default:
			out = append(out, byte(r))
		}
		rest = rest[len(escape)-len(tail):]
	}
}

// logfmt reads the keys that the request names. Of two pairs with one key the
// first counts: a firewall logs a packet before the one that it quotes.
func (q *Request) logfmt() *Layout {
	var keys []string
	for _, f := range q.fields {
		if f.Column == 0 && !slices.Contains(keys, f.Name) {
			keys = append(keys, f.Name)
		}
	}
	split := func(cells []record.Span, b *record.Block, line record.Span, _ int) []record.Span {
		cells = missing(cells, len(keys)+1)
		p := pairs{text: b.Text[:line.End], at: int(line.Start)}
		for p.next() {
			for i, key := range keys {
				if key == string(p.key) && cells[i] == record.Missing() {
					cells[i] = p.unescaped(b)
				}
			}
		}
		if p.found == 0 || p.broken {
			return nil
		}
		return cells
	}
	return q.log(&grammar{what: "logfmt", unfit: "this has no key=value pair, or a quote that does not close", names: keys, split: split, loose: true})
}

// keysOf lists the keys of a line, and reports whether it holds nothing but pairs.
func keysOf(line []byte) (keys []string, pure bool) {
	p := pairs{text: bytes.TrimSpace(line)}
	for p.next() {
		// In a=1,b=2 and a=1&b=2 the blanks do not tell where the value ends.
		if p.found == 1 && p.at == len(p.text) && !p.quoted && bytes.IndexByte(p.text[p.value.Start:], '=') >= 0 {
			return nil, false
		}
		keys = append(keys, string(p.key))
	}
	return keys, p.words == 0 && !p.broken
}

// hasWantedKey reports whether a line has a pair that some field names.
func (q *Request) hasWantedKey(line []byte) bool {
	keys, _ := keysOf(line)
	return slices.ContainsFunc(q.fields, func(f record.Field) bool { return f.Column == 0 && slices.Contains(keys, f.Name) })
}

// recognizeLogfmt knows key=value text by a line with a key that is wanted. Other
// logs may begin with such a line, so it must not be outnumbered by theirs.
func (q *Request) recognizeLogfmt(line []byte, from Sample) (*Layout, bool, error) {
	if !q.named || !q.hasWantedKey(line) {
		return nil, false, nil
	}
	if !q.format.open {
		return q.logfmt(), true, nil
	}
	if !from.Complete {
		return nil, true, nil
	}
	lead := 0
	for line := range bytes.Lines(from.Text) {
		if opensJSON(line) || accessLog.fits(line) {
			lead--
		} else if q.hasWantedKey(line) {
			lead++
		}
	}
	if lead <= 0 {
		return nil, false, nil
	}
	return q.logfmt(), true, nil
}

func (q *Request) detectLogfmt(s Sample, _ Hint) (*Layout, error) {
	return q.detectKnown(s, (*Request).recognizeLogfmt, func() (*Layout, error) { return q.logfmt(), nil })
}

// isLogfmt reports whether a sample begins with several pairs and nothing else.
func isLogfmt(sample []byte) bool {
	first, _, _ := bytes.Cut(bytes.TrimSpace(sample), []byte{'\n'})
	keys, pure := keysOf(first)
	return pure && len(keys) > 1
}

func noSuchKey(key string, line []byte) string {
	keys, _ := keysOf(line)
	if len(keys) == 0 {
		return noSuchPath(key, line)
	}
	return fmt.Sprintf("there is no field %s; the fields are %s", problem.Quote(key), problem.QuoteAll(keys))
}
