package coordinator

import (
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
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

// KeyRule is the stream's, for a reader that skips the keys which Add would refuse.
func (l *Load) KeyRule() sketches.KeyRule { return l.stream.algorithm.KeyRule(l.stream.Config) }

// TakesBaskets reports whether the stream counts itemsets.
func (l *Load) TakesBaskets() bool { return l.stream.algorithm.Shape == sketches.Baskets }

// Size is how many bytes the finished batches hold.
func (l *Load) Size() (size int64) {
	for _, pieces := range l.batches {
		for _, p := range pieces {
			size += int64(len(p.part))
		}
	}
	return size
}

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

// Flush ends the last batch, which frees its builder and brings it into Size.
func (l *Load) Flush() error {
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
