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
	// sliding is byKey for a time window, whose shards must also move together: see liveness.
	sliding
	// whole keeps all keys on one shard, as a count window or one of release 1 needs.
	whole
	// everyShard gives each shard a part of every batch, as baskets need: even a
	// shard that owns none of a batch's items must learn how many baskets it had.
	everyShard
)

func placementOf(a sketches.Algorithm) placement {
	switch {
	case a.Anchor.Len() > 0:
		return placement{kind: whole, anchor: a.Anchor.Start}
	case a.Sliding > 0:
		return placement{kind: sliding}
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

// readers picks, of those shards, the ones that answer q. One shard has all of a group.
func (s *Stream) readers(q sketches.Query, shards []meta.Shard) []meta.Shard {
	if shards = s.placement.holders(shards); q.Group == nil {
		return shards
	}
	return slices.DeleteFunc(slices.Clone(shards), func(holder meta.Shard) bool {
		return s.placement.kind != whole && q.Elsewhere(s.Config.Seed, holder.Slots)
	})
}

// toAll reports whether every holder gets a part of each batch, whatever its keys.
func (p placement) toAll() bool { return p.kind == whole || p.kind == everyShard }

// hasKeys reports whether b has any events in those slots.
func hasKeys(b *sketches.Batch, slots sketches.Range) bool {
	i, _ := slices.BinarySearchFunc(b.Totals, slots.Start, func(t sketches.SlotTotal, slot int) int { return t.Slot - slot })
	return i < len(b.Totals) && slots.Has(b.Totals[i].Slot)
}

// sharesBatches reports whether several requests may travel as one batch, which
// gives them all one outcome. A count window keeps each request's order, and baskets
// go alone as well.
func (p placement) sharesBatches() bool { return p.kind == byKey || p.kind == sliding }

// piece is one shard's part of a batch.
type piece struct {
	to   meta.Shard
	part []byte
}

// cut returns a piece for each of those shards that takes a part of b. If all is
// set, a time window's shards each take one.
func (s *Stream) cut(b *sketches.Batch, shards []meta.Shard, all bool) []piece {
	all = all && s.placement.kind == sliding || b.HasPanes() || s.placement.toAll()
	shards = s.placement.holders(shards)
	pieces := make([]piece, 0, min(len(shards), len(b.Totals)))
	ranges := make([]sketches.Range, 0, cap(pieces))
	for i := range shards {
		if slots := shards[i].Slots; all || hasKeys(b, slots) {
			pieces, ranges = append(pieces, piece{to: shards[i]}), append(ranges, slots)
		}
	}
	for i, part := range edge.Cut(s.algorithm, b, ranges) {
		pieces[i].part = part
	}
	return pieces
}
