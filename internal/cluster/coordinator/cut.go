package coordinator

import (
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// piece is one shard's part of a batch.
type piece struct {
	to   meta.Shard
	part []byte
}

// cut returns a piece for each of the shards that b has events for.
func (s *stream) cut(b *sketches.Batch, shards []meta.Shard) []piece {
	if holder := s.holders(shards); s.algorithm.Anchor.Len() > 0 {
		if len(holder) == 0 {
			return nil
		}
		return []piece{{to: holder[0], part: edge.Cut(s.algorithm, b, []sketches.Range{holder[0].Slots})[0]}}
	}
	pieces := make([]piece, 0, min(len(shards), len(b.Totals)))
	ranges := make([]sketches.Range, 0, cap(pieces))
	totals := b.Totals
	for i := range shards {
		slots := shards[i].Slots
		for len(totals) > 0 && totals[0].Slot < slots.Start {
			totals = totals[1:]
		}
		if len(totals) > 0 && slots.Has(totals[0].Slot) || s.algorithm.Shape == sketches.Baskets {
			pieces, ranges = append(pieces, piece{to: shards[i]}), append(ranges, slots)
		}
	}
	for i, part := range edge.Cut(s.algorithm, b, ranges) {
		pieces[i].part = part
	}
	return pieces
}

// holders picks the shards that have a part of the stream: all of them, or the
// one with a window's anchor.
func (s *stream) holders(shards []meta.Shard) []meta.Shard {
	if anchor := s.algorithm.Anchor; anchor.Len() > 0 {
		return slices.DeleteFunc(slices.Clone(shards), func(m meta.Shard) bool { return !m.Slots.Has(anchor.Start) })
	}
	return shards
}
