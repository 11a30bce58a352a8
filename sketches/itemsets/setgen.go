package itemsets

import (
	"errors"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches/internal/basket"
)

// nodeSteps is the work of keeping one set. A step is about the work of reading
// one item of a basket.
const nodeSteps = 64

var errBudget = errors.New("the walk ran out of its budget")

// setGen walks the sets of a trie and of a buffer together, depth first. It
// keeps a set only if its upper bound passes the cutoff for its size, and looks
// at a set only if it kept both the prefix and the prefix's sibling that ends in
// the same item.
//
// Items of other slots are counted alone, within the baskets seen here. That
// bounds every set of these slots that holds them.
type setGen struct {
	*view
	buffer *numbered
	reader trieReader
	tally  tally
	levels [largestSet + 1]level
	group  []entry
	// path is the names of the current set's items.
	path [largestSet][]byte

	attempt
}

// attempt is one walk.
type attempt struct {
	cutoffs bySize
	left    budget
	// The sets kept go to whichever of these is not nil.
	rows *rows
	out  *trieWriter

	// dropped is the most that a set which was not kept can weigh.
	dropped bySize
	root    subtree
}

// newSetGen prepares for walks whose cutoffs for single items are at least light.
func newSetGen(v *view, light int64) *setGen {
	g := &setGen{view: v, reader: trieReader{trie: v.trie}}
	if light -= v.floors[1]; v.closed {
		light = math.MaxInt64
	}
	g.buffer = number(v.baskets, v.trie, light, v.seed)
	width := len(g.buffer.names)
	g.tally = tally{counts: make([]int64, width), places: slices.Repeat([]int32{-1}, width)}
	return g
}

func (g *setGen) walk(a attempt, cutoffs bySize, b budget) (err error) {
	g.attempt, g.cutoffs, g.left, g.dropped = a, cutoffs, b, g.floors
	if !g.closed {
		g.dropped[1] += g.buffer.omitted
	}
	empty := node{upper: g.total, was: -1, below: g.trie.root}
	if err = g.extend(1, &empty, -1, g.buffer.all); err != nil {
		a.out.discard()
	}
	g.root = empty.below
	for size := 2; size < len(g.dropped); size++ {
		g.dropped[size] = max(g.dropped[size], g.dropped[size-1])
	}
	return err
}

// extend walks the supersets of prefix, which is node at of the level above and
// has size-1 items. The chosen baskets of that level hold it.
func (g *setGen) extend(size int, prefix *node, at int32, chosen []int32) (err error) {
	above, width := &g.buffer.level, len(g.buffer.names)
	if size > 1 {
		above = &g.levels[size-1]
		width = len(above.nodes)
	}
	if g.group, err = g.reader.group(g.group, prefix.below, prefix.was, len(above.renamed)); err != nil {
		return err
	}
	steps := g.tally.count(above.baskets, chosen, at, width)
	l := &g.levels[size]
	g.update(size, above, prefix.upper)
	g.left.steps -= int64(nodeSteps*len(l.nodes) + 4*(len(g.group)+len(g.tally.seen)))

	l.baskets, l.holders = l.baskets[:0], l.holders[:0]
	deeper := size < g.maxSize && g.open(size) > 1
	if deeper && g.left.covers(l.bytes()) {
		steps += g.tally.project(l, above.baskets, chosen, at)
	}
	held := l.bytes()
	if size > 1 {
		g.left.steps -= int64(steps) // every walk must read the buffer once
	} else {
		for i := range l.nodes {
			held += 4 * int64(len(g.buffer.names[l.nodes[i].item])) // the trie keeps these in memory
		}
	}
	if !g.left.covers(held) {
		return errBudget
	}
	g.left.memory -= held
	start := g.out.offset()
	if err := g.visit(size, deeper); err != nil {
		return err
	}
	g.left.memory += held
	prefix.below = g.out.group(start, l.nodes, at)
	return nil
}

// visit offers a level's sets as rows, and then descends. In that order a
// query for the heaviest soon knows how heavy they are. For the same reason it
// descends from the heaviest first, where the sets are too small to be rows.
func (g *setGen) visit(size int, deeper bool) error {
	l := &g.levels[size]
	for i := 0; g.rows.takes(size) && i < len(l.nodes); i++ {
		if n := &l.nodes[i]; g.enter(size, n) {
			if g.rows.offer(g.path[:size], n, &g.left); !g.left.covers(0) {
				return errBudget
			}
		}
	}
	// needed is how many later siblings a set must have for some superset to count.
	needed := 1
	if g.rows != nil && size < g.rows.minSize {
		needed = g.rows.minSize - size
	}
	for _, i := range l.inOrder(g.rows != nil && !g.rows.takes(size)) {
		switch n := &l.nodes[i]; {
		case !deeper || !n.open || int(i)+needed >= len(l.nodes) || !g.enter(size, n):
			n.below = subtree{}
		case g.rows.outranks(g.path[:size], n):
			// If n was too small to be offered, nothing else bounds its supersets.
			n.below, g.dropped[size+1] = subtree{}, max(g.dropped[size+1], n.upper)
		default:
			if err := g.extend(size+1, n, i, l.holding(i)); err != nil {
				return err
			}
		}
	}
	return nil
}

// enter makes n the current set, and reports whether it lies in these slots.
func (g *setGen) enter(size int, n *node) bool {
	g.path[size-1] = g.buffer.names[n.item]
	return size > 1 || g.slots.Has(basket.Slot(g.path[0]))
}

// update fills a level from the counts and the old trie's group. It is the
// paper's UPDATE_SET and NEW_SET.
func (g *setGen) update(size int, above *level, most int64) {
	l, counts, seen := &g.levels[size], g.tally.counts, g.tally.seen
	l.nodes, l.renamed = l.nodes[:0], l.renamed[:0]
	cutoff := max(g.cutoffs[size], g.rows.least()-1)
	keep := func(n node) (position int32) {
		n.item, n.upper = n.place, min(n.upper+counts[n.place], most)
		if size > 1 {
			sibling := &above.nodes[n.place]
			n.item, n.upper = sibling.item, min(n.upper, sibling.upper)
		}
		if n.upper <= cutoff {
			g.dropped[size] = max(g.dropped[size], n.upper)
			return -1
		}
		n.lower = min(n.lower+counts[n.place], n.upper)
		l.nodes = append(l.nodes, n)
		return int32(len(l.nodes) - 1)
	}
	admitBefore := func(end int32) {
		for ; len(seen) > 0 && seen[0] <= end; seen = seen[1:] {
			if seen[0] < end && !g.closed {
				keep(node{place: seen[0], upper: g.floors[size]})
			}
		}
	}
	for i, e := range g.group {
		// A set whose sibling was dropped weighs no more than that did.
		position := above.renamed[e.place]
		if position >= 0 {
			admitBefore(position)
			position = keep(node{place: position, lower: e.lower, upper: e.upper, was: int32(i), below: e.below})
		}
		l.renamed = append(l.renamed, position)
	}
	admitBefore(int32(len(counts)))
	for _, item := range g.tally.seen {
		counts[item] = 0
	}
}

// open marks the nodes of a level whose supersets may pass their cutoff, and
// counts them.
func (g *setGen) open(size int) (count int) {
	for i := range g.levels[size].nodes {
		n := &g.levels[size].nodes[i]
		if n.open = n.upper > g.cutoffs[size+1]; n.open {
			count++
		} else {
			g.dropped[size+1] = max(g.dropped[size+1], n.upper)
		}
	}
	return count
}
