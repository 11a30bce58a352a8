package itemsets

import (
	"math/bits"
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
}

func (l *level) holding(item int32) []int32 { return l.holders[l.starts[item]:l.starts[item+1]] }

// bytes is about the memory that l needs.
func (l *level) bytes() int64 { return 64*int64(len(l.nodes)) + 4*int64(len(l.baskets)+len(l.holders)) }

// tally has the arrays that a step of the walk needs only until it descends.
type tally struct {
	// counts is zero, and places -1, between steps.
	counts []int64
	places []int32
	// seen lists the items whose count is not zero, in order.
	seen []int32
	// distinct is a hash set of baskets, as their offsets plus one.
	distinct []int32
}

// fetchAhead is how many baskets are brought into the cache at once.
const fetchAhead = 128

// count weighs each item past after, of width items, in the chosen baskets. It
// returns how many steps that took.
func (t *tally) count(b baskets, chosen []int32, after int32, width int) (steps int) {
	counts := t.counts[:width]
	for rest := chosen; len(rest) > 0; rest = rest[min(len(rest), fetchAhead):] {
		// With no branch to mispredict, these reads wait for memory together.
		block := rest[:min(len(rest), fetchAhead)]
		for _, at := range block {
			steps += int(b[at])
		}
		for _, at := range block {
			items, weight := b.at(at)
			for _, item := range items {
				if item <= after {
					break
				}
				counts[item] += weight
			}
		}
	}
	t.seen = t.seen[:0]
	if later := width - int(after); later <= 8*steps {
		for item := after + 1; int(item) < width; item++ {
			if counts[item] != 0 {
				t.seen = append(t.seen, item)
			}
		}
		return steps + 4*len(chosen) + later/2
	}
	// With few baskets and many items, it is cheaper to read the baskets again.
	for _, at := range chosen {
		items, _ := b.at(at)
		for _, item := range items {
			if item > after {
				t.seen = append(t.seen, item)
			}
		}
	}
	slices.Sort(t.seen)
	t.seen = slices.Compact(t.seen)
	return 8*steps + 4*len(chosen)
}

// project fills l's baskets from the chosen ones of the level above, adding up
// those that become equal. It returns how many steps that took.
func (t *tally) project(l *level, from baskets, chosen []int32, after int32) (steps int) {
	for i := range l.nodes {
		t.places[l.nodes[i].place] = int32(i)
	}
	shift := 64 - bits.Len(uint(2*len(chosen)))
	t.distinct = zeros(t.distinct, 1<<(64-shift))
	to, places := l.baskets[:0], t.places
	if after < 0 {
		to = slices.Grow(to, len(from)) // the largest level is worth sizing once
	}
	for _, source := range chosen {
		items, weight := from.at(source)
		steps += len(items)
		at := to.open(weight)
		to = slices.Grow(to, len(items))
		kept, n := to[len(to):len(to)+len(items)], 0
		for _, item := range items {
			if item <= after {
				break
			}
			// Whether an item stays is a coin toss, so this does not branch.
			kept[n] = places[item]
			n += int(^uint32(kept[n]) >> 31)
		}
		to = to[:len(to)+n]
		to.close(at)
		if n < 2 || t.addToTwin(to, at, shift) {
			to = to[:at]
		}
	}
	for i := range l.nodes {
		t.places[l.nodes[i].place] = -1
	}
	l.baskets = to
	l.index(len(l.nodes), 1)
	return steps + 8*len(chosen) + 2*len(to)
}

// addToTwin adds the basket's weight to an equal one, if there is one.
func (t *tally) addToTwin(b baskets, at int32, shift int) bool {
	// Probing is cut short so that it stays cheap: a missed twin is only slower.
	const probes = 8
	items, weight := b.at(at)
	var hash uint64
	for _, item := range items {
		hash = (bits.RotateLeft64(hash, 5) + uint64(item) + 1) * 0x9e3779b97f4a7c15
	}
	for i := range uint64(probes) {
		slot := &t.distinct[(hash>>shift+i)&uint64(len(t.distinct)-1)]
		if *slot == 0 {
			*slot = at + 1
			return false
		}
		twin := *slot - 1
		if others, more := b.at(twin); slices.Equal(items, others) {
			b[twin+1], b[twin+2] = int32((weight+more)>>32), int32(weight+more)
			return true
		}
	}
	return false
}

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
