// Package totals keeps the exact net weight of each slot, so that a synopsis
// still knows its total after a split.
package totals

import (
	"fmt"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
)

// Totals is the net weight of each slot in a range.
type Totals struct {
	slots   sketches.Range
	weights []int64
	sum     int64
	// size is the sum of the weights' magnitudes. While it fits, so does the
	// total of any part of the range.
	size int64
}

// New returns zero totals for those slots.
func New(slots sketches.Range) *Totals {
	return &Totals{slots: slots, weights: make([]int64, slots.Len())}
}

// Slots is the range that t covers.
func (t *Totals) Slots() sketches.Range { return t.slots }

// Sum is the net weight of all slots.
func (t *Totals) Sum() int64 { return t.sum }

// Size is about how many bytes t holds.
func (t *Totals) Size() int64 { return 64 + 8*int64(len(t.weights)) }

// Negative reports whether some slot weighs less than nothing.
func (t *Totals) Negative() bool { return t.size != t.sum }

// List returns the slots that weigh anything, in order.
func (t *Totals) List() []sketches.SlotTotal {
	var list []sketches.SlotTotal
	for i, w := range t.weights {
		if w != 0 {
			list = append(list, sketches.SlotTotal{Slot: t.slots.Start + i, Weight: w})
		}
	}
	return list
}

// Check returns the error that Add would, and changes nothing.
func (t *Totals) Check(add []sketches.SlotTotal) error {
	size, next := uint64(t.size), t.slots.Start
	for _, a := range add {
		if a.Slot < next || a.Slot >= t.slots.End {
			return fmt.Errorf("%w: slot %d is out of order or outside slots %d to %d", sketches.ErrCorrupt, a.Slot, t.slots.Start, t.slots.End-1)
		}
		next = a.Slot + 1
		old := t.weights[a.Slot-t.slots.Start]
		now := old + a.Weight
		size = size - magnitude(old) + magnitude(now)
		if (now > old) != (a.Weight > 0) || size > math.MaxInt64 {
			return fmt.Errorf("%w; use smaller weights or a new stream", sketches.ErrOverflow)
		}
	}
	return nil
}

// Add adds a batch's totals, or changes nothing if one is outside the range
// or would overflow.
func (t *Totals) Add(add []sketches.SlotTotal) error {
	if err := t.Check(add); err != nil {
		return err
	}
	for _, a := range add {
		w := &t.weights[a.Slot-t.slots.Start]
		t.size += int64(magnitude(*w+a.Weight) - magnitude(*w))
		t.sum += a.Weight
		*w += a.Weight
	}
	return nil
}

// Narrow gives up the slots outside r, which must be a part of the range.
func (t *Totals) Narrow(r sketches.Range) error {
	if r.Start < t.slots.Start || r.End > t.slots.End || r.Len() <= 0 {
		return fmt.Errorf("slots %d to %d are not a part of slots %d to %d", r.Start, r.End-1, t.slots.Start, t.slots.End-1)
	}
	*t = Totals{slots: r, weights: slices.Clone(t.weights[r.Start-t.slots.Start : r.End-t.slots.Start])}
	for _, w := range t.weights {
		t.sum += w
		t.size += int64(magnitude(w))
	}
	return nil
}

// Save writes the range and its weights.
func (t *Totals) Save(w *codec.Writer) {
	w.Count(int64(t.slots.Start))
	w.Count(int64(t.slots.End))
	for _, weight := range t.weights {
		w.Int(weight)
	}
}

// Load replaces the weights with saved ones of the same range. Errors go to r.
func (t *Totals) Load(r *codec.Reader) {
	if start, end := r.Count(), r.Count(); start != int64(t.slots.Start) || end != int64(t.slots.End) {
		r.Failf("it is of slots %d to %d, not %d to %d", start, end-1, t.slots.Start, t.slots.End-1)
	}
	saved := make([]sketches.SlotTotal, t.slots.Len())
	for i := range saved {
		saved[i] = sketches.SlotTotal{Slot: t.slots.Start + i, Weight: r.Int()}
	}
	*t = *New(t.slots)
	if err := t.Add(saved); err != nil {
		r.Failf("%v", err)
	}
}

func magnitude(w int64) uint64 {
	if w < 0 {
		return -uint64(w)
	}
	return uint64(w)
}
