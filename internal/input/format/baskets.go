package format

import (
	"bytes"
	"math"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// fixedBaskets has nothing to detect once the delimiter is known.
func (q *Request) fixedBaskets() *Layout {
	if q.options.Delimiter == "" {
		return nil
	}
	return q.baskets(dialect(q.options.Delimiter))
}

// detectBaskets finds what separates the items, from the rows that are no comments.
func (q *Request) detectBaskets(s Sample, h Hint) (*Layout, error) {
	if !s.Complete {
		return nil, nil
	}
	text, start := withoutComments(s.Text)
	l := q.detectLists(textRows(text))
	if l == nil {
		l = q.delimitedBaskets(q.likeliestGrid(text, h), h)
	}
	l.Start = max(l.Start, start)
	return l, nil
}

// isComment reports whether a line among baskets is a comment. The blank tells it
// from a basket of hashtags.
func isComment(line []byte) bool {
	if len(line) == 0 || line[0] != '#' && line[0] != '%' && line[0] != '/' {
		return false
	}
	rest := bytes.TrimLeft(line, "#%/")
	return (line[0] != '/' || hasPrefix(line, "//")) && (len(rest) > 0 && record.IsBlank(rest[0]) || line[0] == '#' && len(bytes.TrimSpace(rest)) == 0)
}

// withoutComments blanks the comments of a sample. The first lines need no blank
// after their mark to be comments, if no later line has the mark; start is where
// such lines end.
func withoutComments(sample []byte) (text []byte, start int) {
	text = bytes.Clone(sample)
	for line := range bytes.Lines(text) {
		if isComment(line) {
			copy(line, bytes.Repeat([]byte{' '}, len(line)-1))
		}
	}
	at := 0
	for line := range bytes.Lines(text) {
		if at += len(line); strings.IndexByte("#%@", line[0]) >= 0 {
			start = at
		} else if len(bytes.TrimSpace(line)) > 0 {
			break
		}
	}
	if rest := text[start:]; len(bytes.TrimSpace(rest)) == 0 || bytes.ContainsAny(rest, "#%@") {
		return text, 0
	}
	for i, b := range text[:start] {
		if b != '\n' {
			text[i] = ' '
		}
	}
	return text, start
}

// delimitedBaskets chooses between the grid's delimiter and blanks. Where few rows
// have the delimiter, the others are either single items such as "whole milk", or
// baskets of words.
func (q *Request) delimitedBaskets(g grid, h Hint) *Layout {
	// uses counts the different rows without the delimiter in which each word is.
	uses, undelimited := map[string]int{}, map[string]bool{}
	phrases, longest := 0, 0
	for _, r := range g.rows {
		if len(r.cells) == 1 && !undelimited[r.cells[0]] {
			undelimited[r.cells[0]] = true
			words := strings.Fields(r.cells[0])
			phrases, longest = phrases+min(1, max(0, len(words)-1)), max(longest, len(words))
			for _, word := range words {
				uses[word]++
			}
		}
	}
	shared, all := 0, 0
	for _, n := range uses {
		if all += n; n > 1 {
			shared += n
		}
	}
	recurs := slices.ContainsFunc(g.rows, func(r row) bool {
		return len(r.cells) > 1 && slices.ContainsFunc(r.cells, func(cell string) bool { return undelimited[cell] })
	})
	const longestItem = 5 // words
	mixWords, often := 2*shared >= all || longest > longestItem, g.delimited*8 >= len(g.rows)
	sure := h != "" || g.delimited > 0 && phrases == 0 || often && (g.delimited > 2 || 2*g.delimited > len(g.rows))
	if !sure && (g.delimited == 0 || mixWords || !recurs && !often) {
		l := q.baskets("")
		l.parser = words{comments: true, guessed: true}
		return l
	}
	l := q.baskets(g.dialect)
	if i := slices.IndexFunc(g.rows, func(r row) bool { return len(r.cells) > 1 }); !sure {
		l.Doubt = g.rows[i].doubt("few rows have " + g.dialect.plural() + ", but they are taken to separate the items; --delimiter confirms that, and --delimiter space splits at blanks instead")
	} else if r, cell := g.listInCell(); cell != "" {
		l.Doubt = r.doubt(problem.Quote(cell) + " is counted as one item; if it is the basket, give that column alone, and otherwise confirm with --delimiter")
	}
	return l
}

// listInCell is the first cell that looks like a list, if most rows have one.
func (g grid) listInCell() (first row, cell string) {
	n := 0
	for _, r := range slices.Backward(g.rows) {
		if i := slices.IndexFunc(r.cells, func(c string) bool { return strings.Contains(c, ",") && !isMeasure(c) || strings.HasPrefix(c, "[") }); i >= 0 {
			n, first, cell = n+1, r, r.cells[i]
		}
	}
	if 2*n < len(g.rows) || g.quoted == 0 {
		return row{}, ""
	}
	return first, cell
}

// baskets reads each row's cells as its items: in that dialect, or between
// blanks if it is empty or a space.
func (q *Request) baskets(d dialect) *Layout {
	if d == "" || d == " " {
		return q.basketLayout("baskets of items between blanks", words{comments: q.format.items})
	}
	return q.basketLayout("baskets of items between "+d.plural(), &table{dialect: d, baskets: true, comments: q.format.items})
}

func (q *Request) basketLayout(name string, p parser) *Layout {
	l := q.newLayout(name, p, allLines)
	// A basket has no values: each spec takes its own columns out of the items.
	l.Shape, l.Width = record.Baskets, 0
	clear(l.Views)
	return l
}

// words is the parser of baskets whose items are between blanks. Like a whole
// line, such a record is never bad.
type words struct {
	wholeLines
	// comments means that they are passed over, and guessed that the user did not
	// choose blanks.
	comments, guessed bool
}

func (w words) parse(b *record.Block, s *Scratch) {
	b.Bare = true
	doubtful := w.guessed && (bytes.IndexByte(b.Text, ',') >= 0 || bytes.IndexByte(b.Text, ';') >= 0)
	start := uint32(0)
	for _, end := range s.ends {
		line := lineAt(b.Text, start, end)
		if items := splitBlanks(b.Items, b.Text, line, math.MaxInt); len(items) > len(b.Items) && (!w.comments || !isComment(b.Text[line.Start:line.End])) && !b.Drops(line) {
			b.Items = items
			endBasket(b, line)
			if doubtful && bytes.ContainsAny(b.Bytes(line), ",;") {
				doubtful = false
				b.Doubt = b.Note(line, problem.Quote(b.Bytes(line))+" is split at blanks, like the first rows; --delimiter space confirms that, and another --delimiter changes it")
			}
		}
		start = end + 1
	}
}

// endBasket adds the record whose items have just been appended to b.Items.
func endBasket(b *record.Block, text record.Span) {
	b.Records, b.ItemEnds = append(b.Records, text), append(b.ItemEnds, uint32(len(b.Items)))
}
