package extract

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/sketches"
)

// addBasket adds the events of a record's cells. The weight and the time are
// taken out of them, and the others are a set: order, repeats and blanks around
// an item do not matter.
func (x *Extractor) addBasket(cells []record.Span) {
	if len(x.plan.conditions) > 0 && !x.passes(x.testedCells(cells)) {
		return
	}
	measures, values := x.plan.measures(), x.values[:0]
	if x.block.Bare && len(measures) == 0 && !x.suspect {
		x.addSet(x.distinct(cells))
		return
	}
	var measured [3]record.Span
	for i, cell := range cells {
		if !x.block.InText(cell) {
			cell = x.copyIn(cell)
		}
		cell = record.Trim(x.events.Data, cell)
		isItem := cell.Start < cell.End
		for m := range measures {
			if measures[m].Column == i+1 {
				measured[m], isItem = cell, false
			}
		}
		if isItem {
			values = append(values, cell)
		}
	}
	values = append(values, measured[:len(measures)]...)
	x.values = values
	for _, f := range measures {
		if f.Column > len(cells) {
			x.reject(func() string { return fmt.Sprintf("there is no column %d, only %d", f.Column, len(cells)) })
			return
		}
	}
	if x.transforms != nil && !x.transformAll(x.values) {
		return
	}
	if items, ok := x.measure(x.values); ok {
		x.addSet(x.distinct(items))
	}
}

// testedCells is the cell that each condition names, in x.values. Unlike a weight,
// it stays in the basket.
func (x *Extractor) testedCells(cells []record.Span) []record.Span {
	x.values = x.values[:0]
	for _, f := range x.plan.fields[x.plan.counted:] {
		cell := record.Missing()
		if f.Column > 0 && f.Column <= len(cells) {
			cell = cells[f.Column-1]
		}
		x.values = append(x.values, cell)
	}
	return x.values
}

// addSet adds the subsets of sorted items, or the whole set as one key.
func (x *Extractor) addSet(items []record.Span) {
	switch {
	case len(items) == 0:
		x.Passed++
	case x.plan.Expands():
		x.encodeParts(items)
		x.addSubsets(items)
	default:
		data := sketches.AppendTuple(x.events.Data)
		for _, it := range items {
			data = append(appendPart(data, x.bytes(it)), ',')
		}
		if size := len(data) - 1 - len(x.events.Data); size > x.plan.MaxKeyLen {
			x.reject(func() string {
				return fmt.Sprintf("the basket of %d items takes %d bytes, over the limit of %d", len(items), size, x.plan.MaxKeyLen)
			})
			return
		}
		x.addStored(x.extend(data[:len(data)-1]))
	}
}

// item is a span with its first eight bytes, which settle most comparisons.
type item struct {
	rank uint64
	span record.Span
}

// distinct returns spans sorted by their bytes and without repeats, in x.values.
func (x *Extractor) distinct(spans []record.Span) []record.Span {
	items := x.items[:0]
	for _, s := range spans {
		items = append(items, item{rank(x.events.Data[s.Start:], s.End-s.Start), s})
	}
	x.items = items
	compare := func(a, b item) int {
		if a.rank != b.rank {
			return cmp.Compare(a.rank, b.rank)
		}
		return bytes.Compare(x.bytes(a.span), x.bytes(b.span))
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
	spans = x.values[:0]
	for i, it := range items {
		if i == 0 || it.rank != items[i-1].rank || compare(it, items[i-1]) != 0 {
			spans = append(spans, it.span)
		}
	}
	x.values = spans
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
