package itemsets

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/basket"
)

const tooManyNamed = "too many sets were named for the cap on work, so some have only the widest bounds; ask for fewer at a time"

// named answers for those of the keys that lie in v's slots.
func (v *view) named(keys []string) (sketches.Partial, error) {
	g := newSetGen(v, v.floors[1])
	p, err := g.list(sketches.Query{K: 1})
	if err != nil {
		return p, err
	}
	for _, heaviest := range p.Rows {
		p.Unlisted = max(p.Unlisted, heaviest.Upper)
	}
	p.Rows, p.Warnings, g.left = nil, nil, g.budget
	g.buffer.index(len(g.buffer.names), 0)
	for _, key := range slices.Compact(slices.Sorted(slices.Values(keys))) {
		items := itemsOf(key)
		if len(items) == 0 || !v.slots.Has(basket.Slot(items[0])) {
			continue
		}
		row := sketches.Row{Key: key, Upper: p.Unlisted}
		if g.left.covers(0) {
			lower, upper, err := g.inTrie(items)
			if err != nil {
				return p, err
			}
			buffered := g.inBuffer(items)
			row.Count, row.Lower, row.Upper = lower+buffered, lower+buffered, upper+buffered
		} else {
			p.Warnings = []string{tooManyNamed}
		}
		p.Rows = append(p.Rows, row)
	}
	return p, nil
}

// itemsOf reads a key that was asked for. An answer shows a lone item that has
// a comma or a quote in quotes, and that text comes back as a plain key.
func itemsOf(key string) [][]byte {
	var b basket.Basket
	if len(key) > 0 && key[0] == '"' {
		shown := append(sketches.AppendTuple(nil), key...)
		if b.Read(shown); len(b.Items) == 1 && bytes.Equal(sketches.AppendTuple(nil, b.Items...), shown) {
			return b.Items
		}
	}
	b.Read([]byte(key))
	return b.Items
}

// inTrie bounds a set's weight among the baskets that have left the buffer.
func (g *setGen) inTrie(items [][]byte) (lower, upper int64, err error) {
	places, found := placesOf(g.trie.items, items)
	if !found {
		return 0, g.floors[1], nil
	}
	prefix, at, width := entry{upper: g.folded, below: g.trie.root}, int32(-1), len(g.trie.items)
	for size := 1; size <= len(items); size++ {
		if size > g.maxSize {
			return 0, prefix.upper, nil
		}
		if g.group, err = g.reader.group(g.group, prefix.below, at, width); err != nil {
			return 0, 0, err
		}
		g.left.steps -= 8 * int64(len(g.group))
		for i := size - 1; i < len(places); i++ {
			position, found := slices.BinarySearchFunc(g.group, places[i], func(e entry, place int32) int { return cmp.Compare(e.place, place) })
			if !found {
				return 0, min(prefix.upper, g.floors[size]), nil
			}
			places[i] = int32(position)
		}
		at, width = places[size-1], len(g.group)
		prefix = g.group[at]
	}
	return prefix.lower, prefix.upper, nil
}

// inBuffer weighs a set by reading the baskets of its rarest item.
func (g *setGen) inBuffer(items [][]byte) (weight int64) {
	numbers, found := placesOf(g.buffer.names, items)
	if !found {
		return 0
	}
	rarest := slices.MinFunc(numbers, func(x, y int32) int { return cmp.Compare(len(g.buffer.holding(x)), len(g.buffer.holding(y))) })
	for _, at := range g.buffer.holding(rarest) {
		held, w := g.buffer.baskets.at(at)
		g.left.steps -= 4 + int64(len(held))
		missing := len(numbers)
		for _, item := range held {
			if missing > 0 && item == numbers[missing-1] {
				missing--
			}
		}
		if missing == 0 {
			weight += w
		}
	}
	return weight
}

// placesOf finds every item among sorted names.
func placesOf(names, items [][]byte) (places []int32, found bool) {
	for _, item := range items {
		place, found := slices.BinarySearchFunc(names, item, bytes.Compare)
		if !found {
			return nil, false
		}
		places = append(places, int32(place))
	}
	return places, true
}
