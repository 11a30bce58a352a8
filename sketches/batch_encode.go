package sketches

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// An encoded batch is, in varints unless it says otherwise:
//
//	version and column flags, a byte each
//	Count, Floor and, if the flags name it, Baskets
//	the number of totals; for each, the slots skipped before it and its weight
//	the number of entries; each key's length; the keys' bytes
//	the columns that the flags name: weights, slack, differences of clocks, repeats
const batchVersion = 1

const (
	hasWeights = 1 << iota
	hasSlack
	hasClocks
	hasRepeats
	hasBaskets
	allColumns = hasWeights | hasSlack | hasClocks | hasRepeats | hasBaskets
)

// Reset empties b and keeps its memory.
func (b *Batch) Reset() {
	b.Events.Reset()
	*b = Batch{Events: b.Events, Hashes: b.Hashes[:0], Slack: b.Slack[:0], Repeats: b.Repeats[:0], Totals: b.Totals[:0]}
}

// AppendBinary appends the form of b that Decode reads.
func (b *Batch) AppendBinary(dst []byte) ([]byte, error) {
	var flags byte
	for i, column := range [...][]int64{b.Weights, b.Slack, b.Clocks, b.Repeats} {
		if len(column) == 0 {
			continue
		}
		if len(column) != b.Len() {
			return dst, fmt.Errorf("a batch of %d keys has a column of %d values", b.Len(), len(column))
		}
		flags |= 1 << i
	}
	if b.Baskets != 0 {
		flags |= hasBaskets
	}
	keyBytes := 0
	for _, k := range b.Keys {
		if k.End < k.Start || k.End-k.Start > MaxKeyLen || int(k.End) > len(b.Data) {
			return dst, fmt.Errorf("a batch has a key outside its data, or of more than %d bytes", MaxKeyLen)
		}
		keyBytes += int(k.End - k.Start)
	}

	out := slices.Grow(dst, 32+4*len(b.Totals)+keyBytes+keyBytes/128+b.Len()+2*(len(b.Weights)+len(b.Slack)+len(b.Clocks)))
	out = append(out, batchVersion, flags)
	out = binary.AppendUvarint(out, uint64(b.Count))
	out = binary.AppendUvarint(out, uint64(b.Floor))
	if b.Baskets != 0 {
		out = binary.AppendUvarint(out, uint64(b.Baskets))
	}
	out = binary.AppendUvarint(out, uint64(len(b.Totals)))
	next := 0
	for _, t := range b.Totals {
		if t.Slot < next || t.Slot >= Slots {
			return dst, errors.New("a batch's totals are not in slot order")
		}
		out = binary.AppendUvarint(out, uint64(t.Slot-next))
		out = binary.AppendVarint(out, t.Weight)
		next = t.Slot + 1
	}
	out = binary.AppendUvarint(out, uint64(b.Len()))
	for _, k := range b.Keys {
		out = binary.AppendUvarint(out, uint64(k.End-k.Start))
	}
	// Keys that lie end to end, as a builder's do, are copied in one piece.
	var run Span
	for _, k := range b.Keys {
		if k.Start != run.End {
			out = append(out, b.Data[run.Start:run.End]...)
			run.Start = k.Start
		}
		run.End = k.End
	}
	out = append(out, b.Data[run.Start:run.End]...)
	for _, weight := range b.Weights {
		out = binary.AppendVarint(out, weight)
	}
	for _, slack := range b.Slack {
		out = binary.AppendVarint(out, slack)
	}
	var last int64
	for _, clock := range b.Clocks {
		out = binary.AppendVarint(out, clock-last)
		last = clock
	}
	for _, repeats := range b.Repeats {
		out = binary.AppendVarint(out, repeats)
	}
	return out, nil
}
