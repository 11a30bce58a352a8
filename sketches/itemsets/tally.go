package itemsets

import (
	"math/bits"
	"slices"
)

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
		if l.nodes[i].open {
			t.places[l.nodes[i].place] = int32(i)
		}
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
			// The CPU could not predict whether an item stays, so this does not
			// branch.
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
