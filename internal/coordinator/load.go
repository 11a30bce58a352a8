package coordinator

import (
	"encoding/binary"
	"fmt"
	"slices"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/meta"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// maxPooled is the most events after which a builder is small enough to keep.
const maxPooled = 1 << 16

// Load is the events of one request, checked and cut for the shards. None is
// sent until all are in.
type Load struct {
	stream  *stream
	shards  []meta.Shard
	builder *edge.Builder
	// While shares is set, the events are in held, for a batch with others'.
	shares bool
	held   *sketches.Events
	// batches has the pieces of each batch, in the order of the events.
	batches [][]piece
	events  int64
	// net is the weight so far; high and low are the extremes that it reached.
	net, high, low int64
	// shape, if named, is a hash of where the batches end and what they weigh.
	named bool
	shape uint64
}

// piece is one shard's part of a batch.
type piece struct {
	to   meta.Shard
	part []byte
}

// KeyRule is the stream's, for a reader that skips the keys which Add would refuse.
func (l *Load) KeyRule() sketches.KeyRule { return l.stream.algorithm.KeyRule(l.stream.Config) }

// Add takes events. It makes Load an input.Sink.
func (l *Load) Add(e *sketches.Events) error {
	if l.shares {
		if l.hold(e) {
			return nil
		}
		if err := l.moveHeld(l); err != nil {
			return err
		}
	}
	if l.builder == nil {
		if l.builder, _ = l.stream.builders.Get().(*edge.Builder); l.builder == nil {
			l.builder = edge.New(l.stream.algorithm, l.stream.Config)
		}
	}
	if err := l.builder.Add(e); err != nil || !l.builder.Full() {
		return err
	}
	return l.addBatch(l.builder.Flush())
}

// decoded keeps the memory of batches between requests, and nothing else.
var decoded = sync.Pool{New: func() any { return new(sketches.Batch) }}

// AddEncoded takes a batch that its sender built.
func (l *Load) AddEncoded(data []byte) error {
	b := decoded.Get().(*sketches.Batch)
	defer decoded.Put(b)
	if err := b.Decode(data, l.stream.Config.Seed); err != nil {
		return fmt.Errorf("the body is not a batch for this stream: %w", err)
	}
	if err := edge.Check(l.stream.algorithm, l.stream.Config, b); err != nil {
		return err
	}
	return l.addBatch(b)
}

func (l *Load) finish() error {
	if l.builder == nil {
		return nil
	}
	err := l.addBatch(l.builder.Flush())
	if l.events <= maxPooled {
		l.stream.builders.Put(l.builder)
	}
	l.builder = nil
	return err
}

func (l *Load) addBatch(b *sketches.Batch) error {
	l.events += b.Count
	if len(b.Totals) == 0 {
		return nil
	}
	for _, t := range b.Totals {
		var ok bool
		if l.net, ok = sum(l.net, t.Weight); !ok {
			return fmt.Errorf("%w; use smaller weights", sketches.ErrOverflow)
		}
	}
	l.high, l.low = max(l.high, l.net), min(l.low, l.net)
	if l.named {
		shape := binary.AppendVarint(nil, b.Count)
		for _, t := range b.Totals {
			shape = binary.AppendVarint(binary.AppendUvarint(shape, uint64(t.Slot)), t.Weight)
		}
		l.shape = xxh3.HashSeed(shape, l.shape)
	}
	l.batches = append(l.batches, l.stream.cut(b, l.shards))
	return nil
}

func sum(a, b int64) (total int64, ok bool) {
	total = a + b
	return total, (total > a) == (b > 0)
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
