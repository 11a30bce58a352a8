package itemsets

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
