package table

import (
	"math/bits"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

// Tally adds up weights by slot, and knows which slots it has seen.
type Tally struct {
	weights [sketches.Slots]int64
	seen    [sketches.Slots / 64]uint64
}

// add counts a weight in the slot of hash.
func (t *Tally) add(hash uint64, weight int64) {
	slot := uint(sketches.SlotOf(hash))
	t.weights[slot] += weight
	t.seen[slot/64] |= 1 << (slot % 64)
}

// seeAll notes the slots that Raise, which has no time for that, added to.
func (t *Tally) seeAll() {
	for slot, weight := range &t.weights {
		if weight != 0 {
			t.seen[slot/64] |= 1 << (slot % 64)
		}
	}
}

// drain appends the totals in slot order and empties the tally.
func (t *Tally) drain(dst []sketches.SlotTotal) []sketches.SlotTotal {
	for i, word := range t.seen {
		for ; word != 0; word &= word - 1 {
			slot := i*64 + bits.TrailingZeros64(word)
			dst = append(dst, sketches.SlotTotal{Slot: slot, Weight: t.weights[slot]})
			t.weights[slot] = 0
		}
		t.seen[i] = 0
	}
	return dst
}

// Export makes b the batch that the table stands for, but for its Count.
// b.Data is borrowed until the table next takes a key, and must be shorter than
// 4 GiB. Export drains dropped, which holds what purges dropped or is nil.
func (t *Table) Export(b *sketches.Batch, dropped *Tally) {
	if dropped == nil {
		dropped = new(Tally)
	}
	b.Reset()
	n := len(t.entries)
	b.Data, b.Floor = t.arena, t.Floor
	b.Keys = slices.Grow(b.Keys, n)[:n]
	b.Hashes = slices.Grow(b.Hashes, n)[:n]
	b.Weights = slices.Grow(b.Weights, n)[:n]
	var notOne int64
	for i := range t.entries {
		e := &t.entries[i]
		start, end := e.bounds()
		b.Keys[i] = sketches.Span{Start: uint32(start), End: uint32(end)}
		b.Hashes[i], b.Weights[i] = e.Hash, e.Weight
		notOne |= e.Weight ^ 1
		dropped.add(e.Hash, e.Weight)
	}
	if notOne == 0 {
		b.Weights = b.Weights[:0]
	}
	if t.Floor > 0 {
		b.Slack = slices.Grow(b.Slack, n)[:n]
		for i := range t.entries {
			b.Slack[i] = t.Slack(&t.entries[i])
		}
	}
	if t.Floor > 0 { // only then can a purge have dropped any weight
		dropped.seeAll()
	}
	b.Totals = dropped.drain(b.Totals)
}

// Absorb adds entries from to to of a batch whose floor the caller has already
// added to the table's. That one addition raised the upper bound of every key,
// so merging takes time in proportion to the batch, not to the table.
func (t *Table) Absorb(b *sketches.Batch, from, to int) {
	if b.Floor == 0 {
		t.Add(&b.Events, from, b.Hashes[from:to])
		return
	}
	for i := from; i < to; i++ {
		t.credit(b.Key(i), b.Hashes[i], b.Weight(i), debtOf(b, i))
	}
}

func debtOf(b *sketches.Batch, i int) int64 {
	debt := b.Floor
	if len(b.Slack) > 0 {
		debt -= b.Slack[i]
	}
	return min(debt, max(b.Weight(i), 0))
}

// Merge adds another table, which may be t itself.
func (t *Table) Merge(other *Table) {
	t.Floor += other.Floor
	for _, e := range other.entries {
		t.credit(other.Key(&e), e.Hash, e.Weight, e.Debt)
	}
}

func (t *Table) credit(key []byte, hash uint64, weight, debt int64) {
	e := t.Find(key, hash)
	if e == nil {
		e = t.Insert(key, hash)
	}
	e.Weight += weight
	// Only a batch that lists a key twice can claim more than the floor.
	e.Debt += min(debt, t.Floor-e.Debt)
}
