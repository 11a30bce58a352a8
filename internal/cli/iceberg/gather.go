package iceberg

import (
	"context"
	"fmt"
	"math"
	"sync"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// gather reads the input, and gives take each worker's batches, in which equal
// keys that came close together are already added up.
func (r *run) gather(ctx context.Context, take func(worker int, b *sketches.Batch) error) error {
	lanes, sinks := make([]lane, r.workers), make([]input.Sink, r.workers)
	for i := range lanes {
		builder := edge.New(sketches.Algorithm{Shape: sketches.Summed, Deletes: r.Deletes}, sketches.Config{Seed: r.Config.Seed})
		lanes[i] = lane{run: r, builder: builder, take: func(b *sketches.Batch) error { return take(i, b) }}
		sinks[i] = &lanes[i]
	}
	if err := r.Read(ctx, sinks); err != nil {
		return err
	}
	for i := range lanes {
		if err := lanes[i].flush(); err != nil {
			return err
		}
	}
	return nil
}

// lane is one worker's sink.
type lane struct {
	run     *run
	builder *edge.Builder
	take    func(*sketches.Batch) error
}

func (l *lane) Add(e *sketches.Events) error {
	if err := l.builder.Add(e); err != nil {
		return err
	}
	// A full builder would by itself outgrow a small memory.
	if l.builder.Full() || l.run.Config.Memory < workerMemory {
		return l.flush()
	}
	return nil
}

func (l *lane) flush() error {
	b := l.builder.Flush()
	if err := l.run.volume.add(b); err != nil {
		return err
	}
	return l.take(b)
}

// volume is the weight added and the weight deleted. While both fit, no count wraps.
type volume struct {
	mu             sync.Mutex
	added, deleted uint64
}

func (v *volume) add(b *sketches.Batch) error {
	var added, deleted uint64 // A builder has seen to it that these fit.
	for i := range b.Len() {
		added += uint64(max(b.Weight(i), 0))
		deleted += uint64(-min(b.Weight(i), 0))
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if max(v.added+added, v.deleted+deleted) > math.MaxInt64 {
		return fmt.Errorf("%w; use smaller weights", sketches.ErrOverflow)
	}
	v.added += added
	v.deleted += deleted
	return nil
}

// total is the net weight, once all is gathered.
func (v *volume) total() int64 { return int64(v.added) - int64(v.deleted) }
