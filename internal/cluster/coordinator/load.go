package coordinator

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// maxPooled is the most events after which a builder is small enough to keep.
const maxPooled = 1 << 16

// Load is the events of one request, checked and cut for the shards. None is
// sent until all are in. A retry of a request that has an id must add the same
// blocks of events, so that its batches end at the same places.
type Load struct {
	stream  *Stream
	id      RequestID
	shards  []meta.Shard
	level   version.Level
	now     func() time.Time
	builder *edge.Builder
	// While shares is set, the events wait in held to join other requests' in one batch.
	shares bool
	held   *sketches.Events
	// batches has the pieces of each batch, in the order of the events.
	batches [][]piece
	events  int64
	// net is the weight so far; high and low are the extremes that it reached.
	net, high, low int64
	// shape is a hash of where the batches end and what they weigh. It is kept
	// only if the request has a name.
	shape uint64
	// proof is what the batches add to the stream's liveness, once they have arrived.
	proof int64
	// weighed is the batches that some shards will not hear of.
	weighed []weighed
	needs   version.Level
}

// NewLoad returns an empty load for a stream, which may be a Draft.
func (c *Coordinator) NewLoad(s *Stream, id RequestID) *Load {
	shares := id.isZero() && s.placement.sharesBatches() && !s.nearLimit.Load()
	state := c.cfg.Directory.State()
	return &Load{stream: s, id: id, shards: state.Shards, level: state.Level, now: c.cfg.Now, shares: shares}
}

// MoveTo hands a Draft's load to the stream that CreateDraft returned. It reports
// false if that has another definition, for which the events must be loaded anew.
func (l *Load) MoveTo(s *Stream) bool {
	if s.Config != l.stream.Config {
		return false
	}
	l.stream = s
	return true
}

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

// decoded lets AddEncoded reuse the buffers of earlier batches.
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
	if b.Spilled && !l.id.Range.IsZero() {
		// One shard gets the cells of all slots, so two batches of one range could not be mixed.
		return errors.New("the batch of a source's range must not leave out its light keys")
	}
	if b.Spilled || b.HasPanes() || !l.id.Range.IsZero() {
		l.needs = version.Release2
	}
	return l.addBatch(b)
}

// Needs is the feature level that the batches of AddEncoded need.
func (l *Load) Needs() version.Level { return l.needs }

// Flush ends the last batch, which frees its builder and brings it into Size.
// Call it before Send.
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
	totals := b.Totals
	if b.HasPanes() {
		totals = []sketches.SlotTotal{{Weight: b.Panes.Weight}}
	}
	if len(totals) == 0 {
		return nil
	}
	for _, t := range totals {
		var ok bool
		if l.net, ok = sum(l.net, t.Weight); !ok {
			return fmt.Errorf("%w; use smaller weights", sketches.ErrOverflow)
		}
	}
	l.high, l.low = max(l.high, l.net), min(l.low, l.net)
	if l.id.Name != "" {
		shape := binary.AppendVarint(nil, b.Count)
		for _, t := range totals {
			shape = binary.AppendVarint(binary.AppendUvarint(shape, uint64(t.Slot)), t.Weight)
		}
		l.shape = xxh3.HashSeed(shape, l.shape)
	}
	if l.level > version.Release1 {
		edge.Weigh(l.stream.algorithm, b)
	}
	all := false
	if l.stream.placement.kind == sliding {
		b.Arrival = l.now().UnixMilli()
		if all = !l.stream.liveness.known(b.Arrival); all {
			l.proof += edge.Proof(l.stream.algorithm, b)
		}
	}
	pieces := l.stream.cut(b, l.shards, all)
	if b.Whole > 0 {
		l.tell(b, pieces)
	}
	l.batches = append(l.batches, pieces)
	return nil
}

func sum(a, b int64) (total int64, ok bool) {
	total = a + b
	return total, (total > a) == (b > 0)
}
