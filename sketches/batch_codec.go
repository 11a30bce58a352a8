package sketches

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/hhcluster/hhcluster/sketches/internal/keyhash"
)

// An encoded batch is, in varints unless it says otherwise:
//
//	version and column flags, a byte each; if the highest flag is set, a byte of further flags
//	Count, Floor and, if the flags name it, Baskets
//	the number of totals; for each, the slots skipped before it and its weight
//	the number of entries; each key's length; the keys' bytes
//	the columns that the flags name: weights, slack, differences of clocks, repeats
//	if the flags name it, the Context
//	if the flags say that it is spilled, the number of cells, and each cell
//	if the further flags name them, the Head and the Weight of the Panes, and their Data with its length
//
// A Grouped batch has another version, which release 1 refuses, and its keys are as in appendPairs.
const batchVersion, groupedVersion = 1, 2

const (
	hasWeights = 1 << iota
	hasSlack
	hasClocks
	hasRepeats
	hasBaskets
	hasContext
	isSpilled
	hasMore
)

// hasPanes is the one further flag.
const hasPanes = 1

// maxCells bounds the memory that the cells of a decoded batch take.
const maxCells = 1 << 20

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
	if b.HasContext() {
		flags |= hasContext
	}
	if b.Spilled {
		flags |= isSpilled
	}
	if b.HasPanes() {
		flags |= hasMore
	}
	keyBytes := 0
	for _, k := range b.Keys {
		if k.End < k.Start || k.End-k.Start > MaxKeyLen || int(k.End) > len(b.Data) {
			return dst, fmt.Errorf("a batch has a key outside its data, or of more than %d bytes", MaxKeyLen)
		}
		keyBytes += int(k.End - k.Start)
	}

	out := slices.Grow(dst, 64+len(b.Panes.Data)+4*len(b.Totals)+keyBytes+keyBytes/128+b.Len()+2*(len(b.Weights)+len(b.Slack)+len(b.Clocks)))
	if b.Grouped {
		out = append(out, groupedVersion, flags)
	} else {
		out = append(out, batchVersion, flags)
	}
	if b.HasPanes() {
		out = append(out, hasPanes)
	}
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
	if !b.Grouped {
		out = b.appendKeys(out)
	} else if pairs, err := b.appendPairs(out); err == nil {
		out = pairs
	} else {
		return dst, err
	}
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
	if flags&hasContext != 0 {
		out = b.appendContext(out)
	}
	if b.Spilled {
		out = binary.AppendUvarint(slices.Grow(out, len(b.Cells)), uint64(len(b.Cells)))
		for _, cell := range b.Cells {
			out = binary.AppendVarint(out, cell)
		}
	}
	if b.HasPanes() {
		out = binary.AppendUvarint(binary.AppendVarint(out, b.Panes.Head), uint64(b.Panes.Weight))
		out = append(binary.AppendUvarint(out, uint64(len(b.Panes.Data))), b.Panes.Data...)
	}
	return out, nil
}

func (b *Batch) appendKeys(out []byte) []byte {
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
	return append(out, b.Data[run.Start:run.End]...)
}

// Decode replaces b with the batch that AppendBinary wrote, whose keys were
// hashed with seed. It reuses b's memory and keeps no reference to data. After
// an error, which wraps ErrCorrupt, b is empty.
//
// In a decoded batch the positive weights add up to at most 2^63-1, and so do
// the negative ones, so no sum of its weights or of its totals can wrap.
func (b *Batch) Decode(data []byte, seed uint64) error {
	b.Reset()
	if len(data) >= 2 && (data[0] != batchVersion && data[0] != groupedVersion || data[1]&hasMore != 0 && len(data) > 2 && data[2] != hasPanes) {
		return unknownFormat{data[0], data[1]}
	}
	problem := b.parse(data)
	if b.HasPanes() {
		b.Panes.Seed = seed
	}
	if problem == "" {
		b.Hashes = slices.Grow(b.Hashes, b.Len())[:b.Len()]
		if data[0] == groupedVersion {
			b.HashGroups(seed) // parsePairs has given each key a group.
		} else {
			keyhash.All(b.Hashes, b.Data, b.Keys, seed)
		}
		problem = b.audit()
	}
	if problem != "" {
		b.Reset()
		return fmt.Errorf("%w: the batch %s", ErrCorrupt, problem)
	}
	return nil
}

// unknownFormat also matches errors.ErrUnsupported, since a later release may read it.
type unknownFormat struct{ version, flags byte }

func (e unknownFormat) Error() string {
	return fmt.Sprintf("%v: the batch has a format (version %d, flags %#x) that this release cannot read", ErrCorrupt, e.version, e.flags)
}

func (unknownFormat) Unwrap() []error { return []error{ErrCorrupt, errors.ErrUnsupported} }

// parse fills b's fields from data, or says what is wrong with it.
func (b *Batch) parse(data []byte) (problem string) {
	const malformed = "is cut short or has a number out of range"
	if len(data) < 2 || uint64(len(data)) > math.MaxUint32 {
		return malformed
	}
	flags := data[1]
	r := varints{rest: data[2:]}
	if flags&hasMore != 0 {
		r.upTo(hasPanes)
	}
	b.Count = int64(r.upTo(math.MaxInt64))
	b.Floor = int64(r.upTo(math.MaxInt64))
	if flags&hasBaskets != 0 {
		b.Baskets = int64(r.upTo(math.MaxInt64))
	}
	next := 0
	for range r.upTo(Slots) {
		slot := next + int(r.upTo(Slots))
		b.Totals = append(b.Totals, SlotTotal{slot, r.signed()})
		next = slot + 1
	}
	n := int(r.upTo(uint64(len(r.rest)))) // every entry takes at least a byte
	if r.failed || next > Slots {
		return malformed
	}

	b.Keys = slices.Grow(b.Keys, n)[:n]
	if data[0] == groupedVersion {
		b.parsePairs(&r)
	} else if end := r.spans(b.Keys); end <= uint64(len(r.rest)) && !r.failed {
		b.Data, r.rest = append(b.Data, r.rest[:end]...), r.rest[end:]
	} else {
		return malformed
	}

	if flags&hasWeights != 0 {
		b.Weights = r.column(b.Weights, n)
	}
	if flags&hasSlack != 0 {
		b.Slack = r.column(b.Slack, n)
	}
	if flags&hasClocks != 0 {
		b.Clocks = r.column(b.Clocks, n)
		for i := 1; i < len(b.Clocks); i++ {
			b.Clocks[i] += b.Clocks[i-1]
		}
	}
	if flags&hasRepeats != 0 {
		b.Repeats = r.column(b.Repeats, n)
	}
	if flags&hasContext != 0 {
		b.parseContext(&r, n)
	}
	if b.Spilled = flags&isSpilled != 0; b.Spilled {
		b.Cells = r.column(b.Cells, int(r.upTo(maxCells)))
	}
	if flags&hasMore != 0 {
		b.Panes.Head, b.Panes.Weight = r.signed(), int64(r.upTo(math.MaxInt64))
		size := r.upTo(math.MaxUint32)
		if size == 0 || size > uint64(len(r.rest)) {
			return malformed
		}
		b.Panes.Data, r.rest = append(b.Panes.Data, r.rest[:size]...), r.rest[size:]
	}
	if r.failed {
		return malformed
	}
	if len(r.rest) > 0 {
		return "has bytes after its end"
	}
	return ""
}

// audit says where b's numbers contradict each other, if anywhere.
func (b *Batch) audit() (problem string) {
	for _, slack := range b.Slack {
		if slack < 0 || slack > b.Floor {
			return "has slack that is negative or above its floor"
		}
	}
	if b.Spilled && (b.Floor == 0 || len(b.Totals) == 0 || len(b.Cells) > 0 && slices.Min(b.Cells) < 0) {
		return "is spilled, but has no floor, no totals or a negative cell"
	}
	if b.HasPanes() && (b.Len()+len(b.Totals)+len(b.Marks)+len(b.Others) > 0 || b.Floor|b.Baskets|b.Whole != 0) {
		return "has both panes and other events"
	}
	if !b.summable() {
		return "has weights that add up to more than 2^63-1"
	}
	if b.Baskets > 0 {
		if len(b.Totals) > 0 {
			return "has totals as well as a weight of baskets"
		}
		return ""
	}
	const disagree = "has totals that disagree with its keys, as when it was made with another seed"
	var listed [Slots]bool
	var weights [Slots]int64
	for _, t := range b.Totals {
		listed[t.Slot] = true
	}
	for i, hash := range b.Hashes {
		slot, weight := SlotOf(hash), b.Weight(i)
		if !listed[slot] {
			return disagree
		}
		if weight < 0 && b.Floor > 0 {
			return "has both a floor and a negative weight"
		}
		weights[slot] += weight
	}
	for _, t := range b.Totals {
		// A slot's total is at least the sum of its entries. It can be more only if
		// light keys were dropped, which a floor above zero shows.
		if t.Weight < weights[t.Slot] || b.Floor == 0 && t.Weight != weights[t.Slot] {
			return disagree
		}
	}
	return ""
}

// summable reports whether the weights add up without wrapping in any order, and
// the totals too.
func (b *Batch) summable() bool {
	var weights, totals sums
	for _, w := range b.Weights {
		weights = weights.plus(w)
	}
	for _, t := range b.Totals {
		totals = totals.plus(t.Weight)
	}
	return weights.reached|totals.reached <= math.MaxInt64
}

// sums adds up the positive weights and the negative ones apart. reached is the
// OR of every value that either sum has had, so its top bit shows an overflow
// even after a sum has wrapped around.
type sums struct{ added, deleted, reached uint64 }

func (s sums) plus(w int64) sums {
	s.added += uint64(max(w, 0))
	s.deleted -= uint64(min(w, 0))
	s.reached |= s.added | s.deleted
	return s
}

// varints reads numbers until the first that is bad, and zeros after it.
type varints struct {
	rest   []byte
	failed bool
}

func (r *varints) upTo(limit uint64) uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 || v > limit {
		*r = varints{failed: true}
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

func (r *varints) signed() int64 { return unzigzag(r.upTo(math.MaxUint64)) }

func unzigzag(v uint64) int64 { return int64(v>>1) ^ -int64(v&1) }

// spans reads the lengths of keys that lie end to end, and returns their sum.
func (r *varints) spans(keys []Span) (end uint64) {
	rest := r.rest
	for i := range keys {
		start := end
		if len(rest) > 0 && rest[0] < 0x80 { // Most take one byte, and then no call.
			end, rest = end+uint64(rest[0]), rest[1:]
		} else {
			r.rest = rest
			end += r.upTo(MaxKeyLen)
			rest = r.rest
		}
		keys[i] = Span{uint32(start), uint32(end)}
	}
	r.rest = rest
	return end
}

func (r *varints) column(dst []int64, n int) []int64 {
	rest := r.rest
	if n > len(rest) {
		*r = varints{failed: true}
		return dst
	}
	dst = slices.Grow(dst, n)[:n]
	for i := range dst {
		if len(rest) > 0 && rest[0] < 0x80 {
			dst[i], rest = unzigzag(uint64(rest[0])), rest[1:]
		} else {
			r.rest = rest
			dst[i] = r.signed()
			rest = r.rest
		}
	}
	r.rest = rest
	return dst
}
