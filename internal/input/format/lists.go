package format

import (
	"bytes"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/record"
)

// lists is the parser of baskets that are each written as one value: a list such as
// ['a', 'b'] or {a,b}, a quoted cell such as "a,b", or a list in such a cell.
type lists struct {
	wholeLines
	// separator is a space for any run of blanks.
	separator byte
}

// detectLists returns the layout of lists, if the rows are that. Above lists in
// brackets the first row may be a header.
func (q *Request) detectLists(rows []row) *Layout {
	var inBrackets, inQuotes, start int
	var insides []byte
	for i, r := range rows {
		whole := record.Trim(r.text, record.NewSpan(0, len(r.text)))
		inside, bracketed := unwrap(r.text, whole)
		text := r.text[inside.Start:inside.End]
		switch {
		case bracketed:
			inBrackets++
		case inside != whole && bytes.ContainsAny(text, ",;|"):
			inQuotes++
		case bytes.ContainsAny(text, ",;|\t\""):
			return nil
		case i == 0:
			start = r.end
		}
		insides = append(insides, text...)
	}
	if inBrackets == 0 || inBrackets+min(start, 1) < len(rows) {
		if start = 0; inQuotes == 0 {
			return nil
		}
	}
	p, between := lists{separator: ','}, dialect(",")
	if i := bytes.IndexAny(insides, ";|"); i >= 0 && bytes.IndexByte(insides, ',') < 0 {
		p.separator, between = insides[i], dialect(insides[i:i+1])
	} else if bytes.IndexByte(insides, ',') < 0 && bytes.IndexByte(insides, ' ') >= 0 {
		p.separator, between = ' ', ""
	}
	l := q.basketLayout("lists of items between "+between.plural(), p)
	if !q.options.NoHeader {
		l.Start = start
	}
	return l
}

// unwrap takes off the quotes of a cell, and then the brackets of a list.
func unwrap(text []byte, s record.Span) (inside record.Span, bracketed bool) {
	if size := s.End - s.Start; size >= 2 && text[s.Start] == '"' && quotedLen(text[s.Start:s.End]) == size {
		s = record.Trim(text, record.Span{Start: s.Start + 1, End: s.End - 1})
	}
	if s.End-s.Start >= 2 {
		// The first closing bracket must be the last byte, unlike in "(a) (b)".
		if kind := strings.IndexByte("[{(", text[s.Start]); kind >= 0 && text[s.End-1] == "]})"[kind] {
			inner := text[s.Start+1 : s.End-1]
			if closing := bytes.IndexByte(inner, "]})"[kind]); closing < 0 || bytes.IndexByte(inner[:closing], text[s.Start]) >= 0 {
				return record.Span{Start: s.Start + 1, End: s.End - 1}, true
			}
		}
	}
	return s, false
}

func (p lists) parse(b *record.Block, s *Scratch) {
	for i, end := range s.ends {
		line := record.Trim(b.Text, lineAt(b.Text, s.lineStart(i), end))
		if line.Start == line.End || isComment(b.Bytes(line)) || b.Drops(line) {
			continue
		}
		for rest, _ := unwrap(b.Text, line); rest.Start < rest.End; {
			var item record.Span
			item, rest = p.cut(b.Text, record.Trim(b.Text, rest))
			b.Items = append(b.Items, item)
		}
		endBasket(b, line)
	}
}

// cut takes the first item off a list. Its quotes are doubled if the list is in a cell.
func (p lists) cut(text []byte, list record.Span) (item, rest record.Span) {
	all := text[list.Start:list.End]
	item, after := list, 0
	for _, quote := range [...]string{`""`, `"`, `'`} {
		if hasPrefix(all, quote) {
			if size := bytes.Index(all[len(quote):], []byte(quote)); size > 0 {
				item.Start += uint32(len(quote))
				item.End, after = item.Start+uint32(size), size+2*len(quote)
			}
			break
		}
	}
	size := bytes.IndexByte(all[after:], p.separator)
	if size < 0 {
		size = len(all) - after
	}
	if after == 0 || len(bytes.TrimSpace(all[after:after+size])) > 0 {
		item = record.Span{Start: list.Start, End: list.Start + uint32(after+size)}
	}
	return item, record.Span{Start: min(list.Start+uint32(after+size)+1, list.End), End: list.End}
}
