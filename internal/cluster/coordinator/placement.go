package coordinator

import (
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// placement says how a stream is laid over the shards. The rest of the package
// asks it, and does not work that out from the stream's algorithm.
type placement struct {
	kind placementKind
	// anchor is the slot whose owner holds a stream that is placed whole.
	anchor int
}

type placementKind uint8

const (
	// byKey gives each shard the keys of its slots.
	byKey placementKind = iota
	// whole keeps all keys on one shard, as a window needs.
	whole
	// everyShard gives each shard a part of every batch, as baskets need: even a
	// shard that owns none of a batch's items must learn how many baskets it had.
	everyShard
)

func placementOf(a sketches.Algorithm) placement {
	switch {
	case a.Anchor.Len() > 0:
		return placement{kind: whole, anchor: a.Anchor.Start}
	case a.Shape == sketches.Baskets:
		return placement{kind: everyShard}
	}
	return placement{kind: byKey}
}

// holders picks, of those shards, the ones that hold some of the stream.
func (p placement) holders(shards []meta.Shard) []meta.Shard {
	if p.kind != whole {
		return shards
	}
	if holder, ok := ownerOf(p.anchor, shards); ok {
		return []meta.Shard{holder}
	}
	return nil
}

// takes reports whether a holder with those slots gets a part of b.
func (p placement) takes(slots sketches.Range, b *sketches.Batch) bool {
	if p.kind != byKey {
		return true
	}
	i, _ := slices.BinarySearchFunc(b.Totals, slots.Start, func(t sketches.SlotTotal, slot int) int { return t.Slot - slot })
	return i < len(b.Totals) && slots.Has(b.Totals[i].Slot)
}

// sharesBatches reports whether several requests may travel as one batch, which
// gives them all one outcome. A window's outcome says which records were late,
// and that could not be traced back to each request. Baskets go alone as well.
func (p placement) sharesBatches() bool { return p.kind == byKey }

// piece is one shard's part of a batch.
type piece struct {
	to   meta.Shard
	part []byte
}

// cut returns a piece for each of those shards that takes a part of b.
func (s *Stream) cut(b *sketches.Batch, shards []meta.Shard) []piece {
	shards = s.placement.holders(shards)
	pieces := make([]piece, 0, min(len(shards), len(b.Totals)))
	ranges := make([]sketches.Range, 0, cap(pieces))
	for i := range shards {
		if slots := shards[i].Slots; s.placement.takes(slots, b) {
			pieces, ranges = append(pieces, piece{to: shards[i]}), append(ranges, slots)
		}
	}
	for i, part := range edge.Cut(s.algorithm, b, ranges) {
		pieces[i].part = part
	}
	return pieces
}
