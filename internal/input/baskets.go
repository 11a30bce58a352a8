package input

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

// baskets is the format in which each line is a set of items.
type baskets struct {
	linePerRecord
	dialect dialect // empty for runs of blanks
	// measures are the columns, from 0, that are the weight and the time.
	measures []int
}

func (p *plan) baskets(d dialect) *reading {
	b := &baskets{dialect: d}
	for _, f := range p.measures() {
		b.measures = append(b.measures, f.column-1)
	}
	return &reading{format: b, name: "baskets of items between " + d.plural()}
}

func (b *baskets) parse(text []byte, out *collector) int {
	out.checkEncoding(text)
	quotes := b.dialect != "" && bytes.IndexByte(text, '"') >= 0
	ends := out.lineEnds(text)
	start := uint32(0)
	for i, end := range ends {
		line := lineAt(text, start, end)
		start = end + 1
		flaw := sound
		switch {
		case b.dialect == "":
			out.cells = splitBlanks(out.cells[:0], text, line, math.MaxInt)
		case quotes:
			out.cells, _, flaw = b.dialect.row(out.cells[:0], text[:start], line.Start)
		default:
			out.cells = splitAt(out.cells[:0], text, line, math.MaxInt, string(b.dialect))
		}
		switch {
		case isBlankRow(text, out.cells) || out.drops(line):
		case b.dialect.refuses(flaw):
			out.rejectQuote(i, line)
		default:
			b.add(i, out)
		}
	}
	return len(ends)
}

func (b *baskets) add(line int, out *collector) {
	cells := out.cells
	out.values = out.values[:0]
	for i, cell := range cells {
		if b.dialect != "" {
			cells[i] = out.content(cell)
		}
		if cells[i].Start < cells[i].End && !slices.Contains(b.measures, i) {
			out.values = append(out.values, cells[i])
		}
	}
	for _, column := range b.measures {
		if column >= len(cells) {
			out.reject(line, func() string { return fmt.Sprintf("there is no column %d, only %d", column+1, len(cells)) })
			return
		}
		out.values = append(out.values, cells[column])
	}
	if items, ok := out.measure(line, out.values); ok {
		out.addBasket(line, out.distinct(items))
	}
}

func (c *collector) addBasket(line int, items []sketches.Span) {
	switch {
	case len(items) == 0:
		c.passed++
	case c.plan.expands():
		c.addSubsets(line, items)
	default:
		data := sketches.AppendTuple(c.events.Data)
		for _, it := range items {
			data = append(appendPart(data, c.bytes(it)), ',')
		}
		if size := len(data) - 1 - len(c.events.Data); size > c.plan.MaxKeyLen {
			c.reject(line, func() string {
				return fmt.Sprintf("the basket of %d items takes %d bytes, over the limit of %d", len(items), size, c.plan.MaxKeyLen)
			})
			return
		}
		c.addStored(line, c.extend(data[:len(data)-1]))
	}
}

// item is a span with its first eight bytes, which settle most comparisons.
type item struct {
	rank uint64
	span sketches.Span
}

// distinct sorts spans by their bytes and drops the repeats, in place.
func (c *collector) distinct(spans []sketches.Span) []sketches.Span {
	items := c.items[:0]
	for _, s := range spans {
		items = append(items, item{rank(c.events.Data[s.Start:], s.End-s.Start), s})
	}
	c.items = items
	compare := func(a, b item) int {
		if a.rank != b.rank {
			return cmp.Compare(a.rank, b.rank)
		}
		return bytes.Compare(c.bytes(a.span), c.bytes(b.span))
	}
	if len(items) > 64 {
		slices.SortFunc(items, compare)
	}
	// An insertion sort without calls is several times faster on a usual basket.
	for i, it := range items {
		for ; i > 0 && (it.rank < items[i-1].rank || it.rank == items[i-1].rank && compare(it, items[i-1]) < 0); i-- {
			items[i] = items[i-1]
		}
		items[i] = it
	}
	spans = spans[:0]
	for i, it := range items {
		if i == 0 || it.rank != items[i-1].rank || compare(it, items[i-1]) != 0 {
			spans = append(spans, it.span)
		}
	}
	return spans
}

// rank is the first eight of size bytes as a number that sorts as they do.
func rank(text []byte, size uint32) uint64 {
	if len(text) < 8 {
		var padded [8]byte
		copy(padded[:], text)
		text = padded[:]
	}
	return binary.BigEndian.Uint64(text) &^ (math.MaxUint64 >> (8 * size))
}
