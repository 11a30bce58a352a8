package grouptest

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
	"github.com/hhcluster/hhcluster/sketches/internal/linear"
)

// The segments of cells. From wordSegment on there is one for each word of a key.
const (
	checkSegment = iota
	totalSegment
	wordSegment
)

// shape is what all of a stream's shards have in common.
type shape[K linear.Key] struct {
	keyType[K]
	config sketches.Config
	// groups deals keys into groups, and check into the cells that bound counts.
	groups, check grid.Family
}

func shapeOf[K linear.Key](c sketches.Config, keys keyType[K]) shape[K] {
	groups := grid.NewFamily(grid.Width(c), cmp.Or(c.Depth, defaultDepth), c.Seed)
	// A check cell costs at most a 34th of a group, so it pays to have them wide: at
	// most one in 2e holds over εN/2.
	depth := grid.DepthFor(float64(groups.Len()), 1-c.Confidence, 2*math.E)
	return shape[K]{keys, c, groups, grid.NewFamily(4*groups.Width(), depth, grid.Mix(^c.Seed))}
}

func (s shape[K]) layout() linear.Layout[K] {
	n := s.groups.Len()
	return linear.Layout[K]{
		Name:     s.name,
		Seed:     s.config.Seed,
		Segments: append([]int{checkSegment: s.check.Len(), totalSegment: n}, slices.Repeat([]int{n * wordBits}, s.words)...),
		Parse:    s.parse,
		Rewrite:  s.rewrite,
		Add:      s.add,
	}
}

func (s shape[K]) empty(slots sketches.Range) sketches.Synopsis { return s.layout().New(slots) }

func (s shape[K]) maxSize() int64 { return s.layout().MaxSize() }

// reduce is the form in which both families take a key.
func (s shape[K]) reduce(k K) uint64 {
	return s.groups.Reduce(sketches.Hash(k.Append(nil), s.config.Seed))
}

func (s shape[K]) add(segment func(int) []int64, entries []linear.Entry[K]) {
	keys, weights, columns := make([]uint64, len(entries)), make([]int64, len(entries)), make([]uint32, len(entries))
	spellings := make([]uint64, 0, len(entries)*s.words)
	needed := spelling{1} // The first word is stored even if no key has a bit of it.
	for i, e := range entries {
		keys[i], weights[i] = s.groups.Reduce(e.Hash), e.Weight
		spelt := s.spell(e.Key)
		for word, set := range spelt[:s.words] {
			needed[word], spellings = needed[word]|set, append(spellings, set)
		}
	}
	check := grid.Table{Family: s.check, Cells: segment(checkSegment)}
	check.AddAll(keys, weights)
	c := counters{totals: segment(totalSegment), words: make([][]int64, s.words)}
	for word := range c.words {
		if needed[word] != 0 {
			c.words[word] = segment(wordSegment + word)
		}
	}
	for row := range s.groups.Depth() {
		s.groups.Columns(row, keys, columns)
		for i, column := range columns {
			c.add(row*s.groups.Width()+int(column), spellings[i*s.words:][:s.words], weights[i])
		}
	}
}

// counters is the groups of all rows.
type counters struct {
	totals []int64
	words  [][]int64
}

func (c *counters) clone() counters {
	twin := counters{totals: slices.Clone(c.totals)}
	for _, cells := range c.words {
		twin.words = append(twin.words, slices.Clone(cells))
	}
	return twin
}

// ones has, for each bit of a word, the weight of the group's keys that have it.
// It is nil if no key of the stream has any bit of that word.
func (c *counters) ones(group, word int) []int64 {
	if c.words[word] == nil {
		return nil
	}
	return c.words[word][group*wordBits:][:wordBits]
}

func (c *counters) add(group int, words []uint64, weight int64) {
	c.totals[group] += weight
	for word, set := range words {
		if set == 0 {
			continue
		}
		for ones := c.ones(group, word); set != 0; set &= set - 1 {
			ones[bits.TrailingZeros64(set)] += weight
		}
	}
}

// majority spells out the heavier side of each bit. It also gives the most that
// any key of the group can weigh, and the most that a key spelt otherwise can.
func (c *counters) majority(group int) (s spelling, most, rival int64) {
	total := c.totals[group]
	most = total
	for word := range c.words {
		for bit, weight := range c.ones(group, word) {
			if weight > total-weight {
				s[word] |= 1 << bit
			}
			most, rival = min(most, max(weight, total-weight)), max(rival, min(weight, total-weight))
		}
	}
	return s, most, rival
}

// most is the most that a key of the group can weigh: the least of its sides.
func (c *counters) most(group int, s *spelling) int64 {
	total := c.totals[group]
	most := total
	for word, set := range s[:len(c.words)] {
		if set != 0 && c.words[word] == nil {
			return 0
		}
		for bit, weight := range c.ones(group, word) {
			if set>>bit&1 == 0 {
				weight = total - weight
			}
			most = min(most, weight)
		}
	}
	return most
}
