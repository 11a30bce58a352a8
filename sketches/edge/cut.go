package edge

import (
	"slices"
	"sort"

	"github.com/hhcluster/hhcluster/sketches"
)

// Cut encodes one part of b for each range, or nil for a range that saw no
// event. The ranges are sorted and disjoint; slots outside them are left out.
// b comes from Flush or Decode. The parts share no memory with it.
//
// For a time window that is cut by key, every range gets a part, and b.Arrival
// should be the wall clock.
func Cut(a sketches.Algorithm, b *sketches.Batch, ranges []sketches.Range) [][]byte {
	if a.Shape == sketches.Baskets {
		return cutBaskets(b, ranges)
	}
	if b.HasPanes() {
		return cutPanes(b, ranges)
	}
	parts := make([][]byte, len(ranges))
	if a.Anchor.Len() > 0 {
		if i := slices.IndexFunc(ranges, func(r sketches.Range) bool { return r.Has(a.Anchor.Start) }); i >= 0 && b.Len()+len(b.Totals) > 0 {
			parts[i] = encode(b)
		}
		return parts
	}
	owner := ownersOf(b, ranges)
	order, starts := byRange(b, &owner, len(ranges))
	var timed []sketches.Context
	if a.Sliding > 0 && b.Count > 0 {
		timed = contexts(a, b, &owner, len(ranges))
	}
	most := 0
	for i := range ranges {
		most = max(most, starts[i+1]-starts[i])
	}
	part := sketches.Batch{Floor: b.Floor, Spilled: b.Spilled, Grouped: b.Grouped, Count: b.Count}
	part.Whole, part.Data, part.Keys = b.Whole, b.Data, make([]sketches.Span, 0, most)
	for i, r := range ranges {
		part.Totals = b.Totals[totalsFrom(b, r.Start):totalsFrom(b, r.End)]
		switch {
		case timed != nil:
			if part.Floor, part.Context = b.Floor, timed[i]; len(part.Totals) == 0 {
				part.Floor, part.Whole = 0, 0
			}
		case len(part.Totals) == 0:
			continue
		}
		// The cells must be counted once. Going with one slot, they are, even when a
		// split comes between two tries.
		if part.Cells = nil; len(b.Totals) > 0 && r.Has(b.Totals[0].Slot) {
			part.Cells = b.Cells
		}
		entries := order[starts[i]:starts[i+1]]
		part.Keys = gather(part.Keys, b.Keys, entries, most)
		part.Weights = gather(part.Weights, b.Weights, entries, most)
		part.Slack = gather(part.Slack, b.Slack, entries, most)
		part.Clocks = gather(part.Clocks, b.Clocks, entries, most)
		part.Repeats = gather(part.Repeats, b.Repeats, entries, most)
		parts[i] = encode(&part)
	}
	return parts
}

// Weigh sets the Whole of a batch whose algorithm can size its tables by that. Cut
// passes it on to the parts, which release 1 then cannot read.
func Weigh(a sketches.Algorithm, b *sketches.Batch) {
	if b.Whole = 0; (a.Shape == sketches.Bounded || a.Shape == sketches.Grouped) && !a.Deletes && a.Anchor.Len() == 0 && a.Sliding == 0 {
		b.Whole = weight(b)
	}
}

func weight(b *sketches.Batch) (sum int64) {
	for _, t := range b.Totals {
		sum += t.Weight
	}
	return sum
}

func encode(part *sketches.Batch) []byte {
	data, err := part.AppendBinary(nil)
	if err != nil {
		panic("edge: Cut of a batch from neither Flush nor Decode: " + err.Error())
	}
	return data
}

// owners has the index of each slot's range, or the number of ranges for none.
type owners [sketches.Slots]uint16

func (o *owners) of(hash uint64) int { return int(o[sketches.SlotOf(hash)]) }

// ownersOf fills in only the slots with a total, since no others hold entries.
func ownersOf(b *sketches.Batch, ranges []sketches.Range) (owner owners) {
	i := 0
	for _, t := range b.Totals {
		for i < len(ranges) && ranges[i].End <= t.Slot {
			i++
		}
		owner[t.Slot] = uint16(len(ranges))
		if i < len(ranges) && ranges[i].Has(t.Slot) {
			owner[t.Slot] = uint16(i)
		}
	}
	return owner
}

// byRange sorts b's entries by range, and otherwise keeps their order: those
// of range i are order[starts[i]:starts[i+1]].
func byRange(b *sketches.Batch, owner *owners, ranges int) (order []uint32, starts []int) {
	// A counting sort. Filling order moves each start down one place.
	starts = make([]int, ranges+3)
	for _, hash := range b.Hashes {
		starts[owner.of(hash)+2]++
	}
	for i := 1; i < len(starts); i++ {
		starts[i] += starts[i-1]
	}
	order = make([]uint32, len(b.Hashes))
	for entry, hash := range b.Hashes {
		next := &starts[owner.of(hash)+1]
		order[*next] = uint32(entry)
		*next++
	}
	return order, starts
}

func totalsFrom(b *sketches.Batch, slot int) int {
	return sort.Search(len(b.Totals), func(i int) bool { return b.Totals[i].Slot >= slot })
}

// gather picks entries from a column, which may be absent, into dst. At most
// most are ever picked.
func gather[T sketches.Span | int64](dst, column []T, entries []uint32, most int) []T {
	if len(column) == 0 {
		return nil
	}
	if dst == nil {
		dst = make([]T, most)
	}
	dst = dst[:len(entries)]
	for i, entry := range entries {
		dst[i] = column[entry]
	}
	return dst
}
