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

// basket makes a set of items of a record's cells.
type basket struct {
	// csv means that cells may have quotes and padding.
	csv bool
	// measures are the columns, from 0, that are the weight and the time.
	measures []int
}

// baskets reads sets of items in that dialect, or if it is empty, between blanks.
func (p *plan) baskets(d dialect) *reading {
	b := basket{csv: d != ""}
	for _, f := range p.measures() {
		b.measures = append(b.measures, f.column-1)
	}
	r := &reading{format: &words{basket: b}, name: "baskets of items between " + d.plural()}
	if b.csv {
		r.format = &table{dialect: d, basket: &b}
	}
	return r
}

// words is the format in which each line is a set of items between blanks.
type words struct {
	linePerRecord
	basket
}

func (w *words) parse(text []byte, out *collector) int {
	out.checkEncoding(text)
	ends := out.lineEnds(text)
	start := uint32(0)
	for i, end := range ends {
		line := lineAt(text, start, end)
		if out.cells = splitBlanks(out.cells[:0], text, line, math.MaxInt); len(out.cells) > 0 && !out.drops(line) {
			w.add(i, out)
		}
		start = end + 1
	}
	return len(ends)
}

// add adds the basket in out.cells.
func (b *basket) add(line int, out *collector) {
	if !b.csv && len(b.measures) == 0 && !out.suspect {
		out.addBasket(line, out.distinct(out.cells))
		return
	}
	cells := out.cells
	out.values = out.values[:0]
	for i, cell := range cells {
		if b.csv {
			cell = out.content(cell)
			cells[i] = trimSpan(out.events.Data, cell)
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
		c.encodeParts(items)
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
