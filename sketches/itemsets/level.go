package itemsets

import (
	"cmp"
	"slices"
)

// baskets lie end to end. Each is a header of its length and weight, and then
// its items, highest first: those after some item are a prefix of them.
type baskets []int32

const header = 3

func (b baskets) at(at int32) (items []int32, weight int64) {
	h := b[at : at+header]
	return b[at+header : at+header+h[0]], int64(h[1])<<32 | int64(uint32(h[2]))
}

// open begins a basket, whose items the caller appends before close.
func (b *baskets) open(weight int64) (at int32) {
	at = int32(len(*b))
	*b = append(*b, 0, int32(weight>>32), int32(weight))
	return at
}

func (b baskets) close(at int32) { b[at] = int32(len(b)) - at - header }

// node is a set that the walk keeps.
type node struct {
	// item is the number of its last item, and place is where that item is in
	// the level above.
	item, place  int32
	lower, upper int64
	// was is its entry's position in the old trie's group.
	was int32
	// open means that supersets which hold its last item are worth counting.
	open bool
	// below is its supersets: in the old trie and, once walked, in the new.
	below subtree
}

// level is the sets that add one item to some prefix. Within it, an item goes
// by the position of its node.
type level struct {
	nodes []node
	// renamed gives the node for each entry of the old trie's group, or -1.
	renamed []int32
	// baskets are those that hold the prefix, cut down to the nodes' items.
	baskets baskets
	// The baskets that hold item i and a later one are holders[starts[i]:starts[i+1]].
	holders, starts []int32
	order           []int32
}

func (l *level) holding(item int32) []int32 { return l.holders[l.starts[item]:l.starts[item+1]] }

// inOrder lists the nodes' positions, as they stand or by weight.
func (l *level) inOrder(heaviestFirst bool) []int32 {
	l.order = l.order[:0]
	for i := range l.nodes {
		l.order = append(l.order, int32(i))
	}
	if heaviestFirst {
		slices.SortFunc(l.order, func(x, y int32) int {
			return cmp.Or(cmp.Compare(l.nodes[y].lower, l.nodes[x].lower), cmp.Compare(x, y))
		})
	}
	return l.order
}

// bytes is about the memory that l needs.
func (l *level) bytes() int64 { return 64*int64(len(l.nodes)) + 4*int64(len(l.baskets)+len(l.holders)) }

// index lists the holders of each of width items, ignoring the skip highest
// items of every basket.
func (l *level) index(width, skip int) {
	// A counting sort. Filling holders moves each start down one place.
	starts := zeros(l.starts, width+2)
	for at := int32(0); int(at) < len(l.baskets); at += header + l.baskets[at] {
		items, _ := l.baskets.at(at)
		for _, item := range items[skip:] {
			starts[item+2]++
		}
	}
	for i := 2; i < len(starts); i++ {
		starts[i] += starts[i-1]
	}
	holders := slices.Grow(l.holders[:0], int(starts[width+1]))[:starts[width+1]]
	for at := int32(0); int(at) < len(l.baskets); at += header + l.baskets[at] {
		items, _ := l.baskets.at(at)
		for _, item := range items[skip:] {
			holders[starts[item+1]] = at
			starts[item+1]++
		}
	}
	l.starts, l.holders = starts, holders
}

func zeros(s []int32, n int) []int32 {
	s = slices.Grow(s[:0], n)[:n]
	clear(s)
	return s
}
