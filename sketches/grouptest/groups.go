package grouptest

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
	"github.com/hhcluster/hhcluster/sketches/internal/intkey"
	"github.com/hhcluster/hhcluster/sketches/internal/linear"
)

// The segments of cells. A key's bits come in two halves, so that streams of
// addresses or of 32-bit numbers need memory for only one.
const (
	checkSegment = iota
	totalSegment
	lowSegment
	highSegment
)

// halfBits is 32 bits of the value, and one that marks an address or a minus.
const halfBits = 33

// spelling is a key's bits, the low half first.
type spelling [2]uint64

func spell(k intkey.Key) spelling {
	s := spelling{k.Value & math.MaxUint32, k.Value >> 32}
	if k.Address {
		s[0] |= 1 << 32
	}
	if k.Negative {
		s[1] |= 1 << 32
	}
	return s
}

func (s spelling) key() intkey.Key {
	return intkey.Key{Value: s[1]<<32 | s[0]&math.MaxUint32, Address: s[0]>>32 != 0, Negative: s[1]>>32 != 0}
}

// shape is what all of a stream's shards have in common.
type shape struct {
	config sketches.Config
	// groups deals keys into groups, and check into the cells that bound counts.
	groups, check grid.Family
}

func shapeOf(c sketches.Config) shape {
	groups := grid.NewFamily(grid.Width(c), cmp.Or(c.Depth, defaultDepth), c.Seed)
	// A check cell costs a 67th of a group, so it pays to have them wide: at
	// most one in 2e holds over εN/2.
	depth := grid.DepthFor(float64(groups.Len()), 1-c.Confidence, 2*math.E)
	return shape{c, groups, grid.NewFamily(4*groups.Width(), depth, grid.Mix(^c.Seed))}
}

func (s shape) layout() linear.Layout {
	n := s.groups.Len()
	return linear.Layout{
		Name:     name,
		Seed:     s.config.Seed,
		Segments: []int{checkSegment: s.check.Len(), totalSegment: n, lowSegment: n * halfBits, highSegment: n * halfBits},
		Takes:    intkey.Key.Valid,
		Add:      s.add,
	}
}

// reduce is the form in which both families take a key.
func (s shape) reduce(k intkey.Key) uint64 {
	var text [20]byte
	return s.groups.Reduce(sketches.Hash(k.Append(text[:0]), s.config.Seed))
}

func (s shape) add(segment func(int) []int64, entries []linear.Entry) {
	keys, weights, columns := make([]uint64, len(entries)), make([]int64, len(entries)), make([]uint32, len(entries))
	spellings := make([]spelling, len(entries))
	var high uint64
	for i, e := range entries {
		keys[i], weights[i], spellings[i] = s.groups.Reduce(e.Hash), e.Weight, spell(e.Key)
		high |= spellings[i][1]
	}
	check := grid.Table{Family: s.check, Cells: segment(checkSegment)}
	check.AddAll(keys, weights)
	c := counters{totals: segment(totalSegment), halves: [2][]int64{segment(lowSegment)}}
	if high != 0 {
		c.halves[1] = segment(highSegment)
	}
	for row := range s.groups.Depth() {
		s.groups.Columns(row, keys, columns)
		for i, column := range columns {
			c.add(row*s.groups.Width()+int(column), spellings[i], weights[i])
		}
	}
}

// counters is the groups of all rows.
type counters struct {
	totals []int64
	halves [2][]int64
}

func (c *counters) clone() counters {
	return counters{slices.Clone(c.totals), [2][]int64{slices.Clone(c.halves[0]), slices.Clone(c.halves[1])}}
}

// ones has, for each bit of a half, the weight of the group's keys that have it.
// It is nil if no key of the stream has any bit of that half.
func (c *counters) ones(group, half int) []int64 {
	if c.halves[half] == nil {
		return nil
	}
	return c.halves[half][group*halfBits:][:halfBits]
}

func (c *counters) add(group int, s spelling, weight int64) {
	c.totals[group] += weight
	for half, set := range s {
		if set == 0 {
			continue
		}
		for ones := c.ones(group, half); set != 0; set &= set - 1 {
			ones[bits.TrailingZeros64(set)] += weight
		}
	}
}

// majority spells out the heavier side of each bit. It also gives the most that
// any key of the group can weigh, and the most that a key spelt otherwise can.
func (c *counters) majority(group int) (s spelling, most, rival int64) {
	total := c.totals[group]
	most = total
	for half := range s {
		for bit, weight := range c.ones(group, half) {
			if weight > total-weight {
				s[half] |= 1 << bit
			}
			most, rival = min(most, max(weight, total-weight)), max(rival, min(weight, total-weight))
		}
	}
	return s, most, rival
}

// most is the most that a key of the group can weigh: the least of its sides.
func (c *counters) most(group int, s spelling) int64 {
	total := c.totals[group]
	most := total
	if s[1] != 0 && c.halves[1] == nil {
		return 0
	}
	for half, set := range s {
		for bit, weight := range c.ones(group, half) {
			if set>>bit&1 == 0 {
				weight = total - weight
			}
			most = min(most, weight)
		}
	}
	return most
}
