package format

import (
	"math"

	"github.com/hhcluster/hhcluster/internal/input/record"
)

// fixedBaskets has nothing to detect once the delimiter is known.
func (q *Request) fixedBaskets() *Layout {
	if q.options.Delimiter == "" {
		return nil
	}
	return q.baskets(dialect(q.options.Delimiter))
}

// detectBaskets splits at blanks unless enough rows have some other delimiter.
func (q *Request) detectBaskets(s Sample, h Hint) (*Layout, error) {
	if !s.Complete {
		return nil, nil
	}
	if g := q.likeliestGrid(s.Text, h); g.delimited*8 >= len(g.rows) || h != "" {
		return q.baskets(g.dialect), nil
	}
	return q.baskets(""), nil
}

// baskets reads each row's cells as its items: in that dialect, or between
// blanks if it is empty or a space.
func (q *Request) baskets(d dialect) *Layout {
	var p parser = words{}
	if d == " " {
		d = ""
	}
	if d != "" {
		p = &table{dialect: d, baskets: true}
	}
	l := q.newLayout("baskets of items between "+d.plural(), p, allLines)
	// A basket has no values: each spec takes its own columns out of the items.
	l.Shape, l.Width = record.Baskets, 0
	clear(l.Views)
	return l
}

// words is the parser of baskets whose items are between blanks. Like a whole
// line, such a record is never bad.
type words struct{ wholeLines }

func (words) parse(b *record.Block, s *Scratch) {
	b.Bare = true
	start := uint32(0)
	for _, end := range s.ends {
		line := lineAt(b.Text, start, end)
		if items := splitBlanks(b.Items, b.Text, line, math.MaxInt); len(items) > len(b.Items) && !b.Drops(line) {
			b.Items = items
			endBasket(b, line)
		}
		start = end + 1
	}
}

// endBasket adds the record whose items have just been appended to b.Items.
func endBasket(b *record.Block, text record.Span) {
	b.Records, b.ItemEnds = append(b.Records, text), append(b.ItemEnds, uint32(len(b.Items)))
}
