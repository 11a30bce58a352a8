package groups

import (
	"encoding/binary"
	"errors"
	"math"
	"sort"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// A summary is, in varints:
//
//	the floor of the groups; 1 if it is crowded
//	the number of slots that have lost groups; for each, the slot and the weight lost
//	to its end, the groups: the name with its length, weight, debt, the floor of its keys,
//	the number of its keys, and their bytes with their length
//
// A key is twice its length, plus 1 if a weight and a debt follow its bytes. Without
// them they are 1 and 0. A summary is never changed, so queries can share it.

// head is what a summary says besides its groups.
type head struct {
	// floor is the most that a group with no entry can weigh.
	floor int64
	// crowded means that more than MaxGroups groups have been seen.
	crowded bool
	// lost is the weight that left each slot with its groups, so that a split can
	// divide the total.
	lost [sketches.Slots]int64
}

// group is one group of a summary. It weighs from weight to weight plus its slack,
// which is the summary's floor less debt.
type group struct {
	name         []byte
	weight, debt int64
	// floor is the most of weight that a key with no entry can have.
	floor int64
	count int
	keys  []byte
}

// cursor reads a summary. Once that proves malformed, all reads give zero.
type cursor struct {
	rest []byte
	bad  bool
}

func (c *cursor) more() bool { return len(c.rest) > 0 }

func (c *cursor) number() int64 {
	if len(c.rest) > 0 && c.rest[0] < 0x80 {
		v := c.rest[0]
		c.rest = c.rest[1:]
		return int64(v)
	}
	v, n := binary.Uvarint(c.rest)
	if n <= 0 || v > math.MaxInt64 {
		*c = cursor{bad: true}
		return 0
	}
	c.rest = c.rest[n:]
	return int64(v)
}

func (c *cursor) bytes(n int64) []byte {
	if n > int64(len(c.rest)) {
		*c = cursor{bad: true}
		return nil
	}
	b := c.rest[:n]
	c.rest = c.rest[n:]
	return b
}

// head adds the summary's head to h, and returns its own floor.
func (c *cursor) head(h *head) (floor int64) {
	floor = c.number()
	h.floor += floor
	h.crowded = c.number() != 0 || h.crowded
	for n := c.number(); n > 0 && !c.bad; n-- {
		if slot, weight := c.number(), c.number(); slot < sketches.Slots {
			h.lost[slot] = window.Sum(h.lost[slot], weight)
		} else {
			*c = cursor{bad: true}
		}
	}
	return floor
}

func (c *cursor) group(g *group) {
	g.name = c.bytes(c.number())
	g.weight, g.debt, g.floor, g.count = c.number(), c.number(), c.number(), int(c.number())
	g.keys = c.bytes(c.number())
}

func (c *cursor) key() (key []byte, weight, debt int64) {
	length := c.number()
	if key = c.bytes(length / 2); length%2 == 0 {
		return key, 1, 0
	}
	return key, c.number(), c.number()
}

func appendNumber(dst []byte, v int64) []byte { return binary.AppendUvarint(dst, uint64(v)) }

func (h *head) appendTo(dst []byte, slots sketches.Range) []byte {
	var crowded, losers int64
	if h.crowded {
		crowded = 1
	}
	lost := h.lost[slots.Start:slots.End]
	for _, weight := range lost {
		losers += min(weight, 1)
	}
	dst = appendNumber(appendNumber(appendNumber(dst, h.floor), crowded), losers)
	for i := 0; losers > 0; i++ {
		if lost[i] > 0 {
			dst, losers = appendNumber(appendNumber(dst, int64(slots.Start+i)), lost[i]), losers-1
		}
	}
	return dst
}

func (g *group) appendTo(dst []byte) []byte {
	dst = append(appendNumber(dst, int64(len(g.name))), g.name...)
	dst = appendNumber(appendNumber(appendNumber(dst, g.weight), g.debt), g.floor)
	return append(appendNumber(appendNumber(dst, int64(g.count)), int64(len(g.keys))), g.keys...)
}

func appendKey(dst, key []byte, weight, debt int64) []byte {
	if weight == 1 && debt == 0 {
		return append(appendNumber(dst, 2*int64(len(key))), key...)
	}
	dst = append(appendNumber(dst, 2*int64(len(key))+1), key...)
	return appendNumber(appendNumber(dst, weight), debt)
}

// Cut returns the part of a summary in each of some ranges of slots, which are sorted and
// disjoint, and the parts' weights. A part is crowded if the whole was, since the stream
// has those groups all the same.
func Cut(summary []byte, seed uint64, ranges []sketches.Range) (parts [][]byte, totals []int64) {
	var h head
	c := cursor{rest: summary}
	c.head(&h)
	parts, totals = make([][]byte, len(ranges)), make([]int64, len(ranges))
	for i, r := range ranges {
		parts[i] = h.appendTo(make([]byte, 0, len(summary)*r.Len()/sketches.Slots), r)
		for _, weight := range h.lost[r.Start:r.End] {
			totals[i] += weight
		}
	}
	var g group
	for c.more() {
		c.group(&g)
		slot := sketches.SlotOf(sketches.Hash(g.name, seed))
		if i := sort.Search(len(ranges), func(i int) bool { return ranges[i].End > slot }); i < len(ranges) && ranges[i].Has(slot) {
			parts[i], totals[i] = g.appendTo(parts[i]), totals[i]+g.weight
		}
	}
	return parts, totals
}

// Narrow is Cut for the slots of r.
func (r Rules) Narrow(summary []byte) (part []byte, total int64) {
	parts, totals := Cut(summary, r.seed, []sketches.Range{r.slots})
	return parts[0], totals[0]
}

func (r Rules) has(name []byte) bool {
	return r.slots.Has(sketches.SlotOf(sketches.Hash(name, r.seed)))
}

// Check says what is wrong, if anything, with a loaded part that claims that total,
// in a stream of which that much weight is known.
func (r Rules) Check(p Part, total, known int64) error {
	var sum int64
	sound := p.Events.Floor == 0 && len(p.Summaries) <= 1 && total <= known
	p.Events.Each(func(key []byte, weight, _ int64) {
		name, _, ok := sketches.SplitGrouped(key)
		sum, sound = window.Sum(sum, weight), sound && ok && r.has(name)
	})
	for _, summary := range p.Summaries {
		var h head
		c := cursor{rest: summary}
		c.head(&h)
		for slot, weight := range &h.lost {
			sum, sound = window.Sum(sum, weight), sound && (weight == 0 || r.slots.Has(slot))
		}
		var g group
		for c.more() {
			c.group(&g)
			sum, sound = window.Sum(sum, g.weight), sound && g.sound(h.floor) && r.has(g.name)
		}
		sound = sound && !c.bad && h.floor <= known/r.width
	}
	if !sound || sum < 0 || sum != total {
		return errors.New("its groups are malformed, or do not add up to its total")
	}
	return nil
}

func (g *group) sound(floor int64) bool {
	left, count := g.weight, 0
	keys := cursor{rest: g.keys}
	for ; keys.more(); count++ {
		key, weight, debt := keys.key()
		if left -= weight; left < 0 || debt > min(weight, g.floor) || len(key) > sketches.MaxKeyLen {
			return false
		}
	}
	return !keys.bad && count == g.count && g.debt <= min(g.weight, floor) && g.floor <= g.weight && len(g.name) <= sketches.MaxKeyLen
}
