// Package edge turns events into the batches that synopses apply, as near to
// their source as it can, and cuts batches into a part for each shard.
package edge

import (
	"errors"
	"fmt"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/keyhash"
)

const (
	// fullBytes is about the size of the largest batch worth sending.
	fullBytes = 4 << 20
	// entryBytes is about what an encoded entry takes besides its key.
	entryBytes = 6
	// maxKeyBytes keeps a builder that nobody flushes within a Span's reach.
	maxKeyBytes = math.MaxInt32
)

// gatherer collects events for batches of one sketches.Shape.
type gatherer interface {
	// add takes events that the Builder has checked.
	add(e *sketches.Events)
	// keyBytes is the length of the keys held.
	keyBytes() int
	full() bool
	// flush fills all of b but Count, and starts again.
	flush(b *sketches.Batch)
}

// Builder summarises events into batches. It is not safe for concurrent use.
type Builder struct {
	gatherer gatherer
	// spare is a time window's other gatherer: see admit.
	spare     gatherer
	algorithm sketches.Algorithm
	seed      uint64
	keys      respeller
	count     int64
	volume    volume
	batch     sketches.Batch
}

// New returns a builder for a stream with that algorithm and its completed
// Config. It takes memory only as keys arrive.
func New(a sketches.Algorithm, c sketches.Config) *Builder {
	b := &Builder{algorithm: a, seed: c.Seed, keys: respeller{rule: a.KeyRule(c)}}
	switch a.Shape {
	case sketches.Bounded:
		b.gatherer = newBounded(c)
	case sketches.Baskets:
		b.gatherer = &baskets{summed{seed: c.Seed}}
	default:
		b.gatherer = &summed{seed: c.Seed}
	}
	b.useWindow(c)
	return b
}

// Add takes all of the events or, with an error, none of them. It keeps no
// reference to e.
func (b *Builder) Add(e *sketches.Events) error {
	keyBytes, err := measure(e)
	if err != nil {
		return err
	}
	if e, err = b.keys.respell(e); err != nil {
		return err
	}
	if err := b.checkGroups(e); err != nil {
		return err
	}
	if err := b.admit(e); err != nil {
		return err
	}
	if keyBytes > maxKeyBytes-int64(b.gatherer.keyBytes()) {
		return errors.New("a batch cannot hold 2 GiB of keys; add fewer events at a time, and flush when the builder is full")
	}
	volume, err := b.volume.plus(e, b.algorithm.Deletes)
	if err != nil {
		return err
	}
	if s, ok := b.gatherer.(*spilling); ok && !s.takes(e) {
		return errors.New("a deletion cannot join a batch that has left out light keys; flush before it")
	}
	b.gatherer.add(e)
	b.volume = volume
	b.count += int64(e.Len())
	return nil
}

// Count is the number of events added since the last Flush.
func (b *Builder) Count() int64 { return b.count }

// Full reports whether the builder holds as much as one batch should. It still
// takes events, so flush it to keep its memory bounded.
func (b *Builder) Full() bool {
	// Insertions and deletions that cancel out can overflow a batch's sums
	// although the stream's total fits, so end the batch well before that.
	return b.gatherer.full() || b.algorithm.Deletes && max(b.volume.added, b.volume.deleted) > math.MaxInt64/2
}

// Flush returns the batch of the events added, which is valid until the next
// Add or Flush, and starts again.
func (b *Builder) Flush() *sketches.Batch {
	if b.flushBacklog() {
		return &b.batch
	}
	b.gatherer.flush(&b.batch)
	b.regroup()
	b.batch.Count = b.count
	b.count, b.volume = 0, volume{}
	return &b.batch
}

// measure checks e's keys and columns, and adds up the keys' lengths.
func measure(e *sketches.Events) (keyBytes int64, err error) {
	if n := len(e.Weights); n != 0 && n != e.Len() {
		return 0, fmt.Errorf("%d events have %d weights", e.Len(), n)
	}
	size := uint64(len(e.Data))
	for _, k := range e.Keys {
		length := uint64(k.End) - uint64(k.Start)
		if length > sketches.MaxKeyLen || uint64(k.End) > size {
			return 0, badKey(k, size)
		}
		keyBytes += int64(length)
	}
	return keyBytes, nil
}

func badKey(k sketches.Span, size uint64) error {
	if k.End < k.Start || uint64(k.End) > size {
		return fmt.Errorf("a key from %d to %d is outside the events' %d bytes", k.Start, k.End, size)
	}
	return fmt.Errorf("a key of %d bytes is over the limit of %d; count a shorter field", k.End-k.Start, sketches.MaxKeyLen)
}

// volume is the weight added and the weight deleted. While both fit in 63 bits,
// so does every sum of some of the events.
type volume struct{ added, deleted uint64 }

func (v volume) plus(e *sketches.Events, deletes bool) (volume, error) {
	if len(e.Weights) == 0 {
		v.added += uint64(e.Len())
	}
	for _, w := range e.Weights {
		switch {
		case w >= 0:
			v.added += uint64(w)
		case deletes:
			v.deleted -= uint64(w)
		default:
			return v, fmt.Errorf("a weight of %d: %w", w, sketches.ErrNoDeletes)
		}
		if v.added|v.deleted > math.MaxInt64 {
			break
		}
	}
	if v.added|v.deleted > math.MaxInt64 {
		return v, fmt.Errorf("%w; use smaller weights", sketches.ErrOverflow)
	}
	return v, nil
}

// blockLen is how many keys are hashed before any is probed. The two short
// loops each overlap their work better than one long one would.
const blockLen = 256

// hashBlock hashes the next block of e's keys, from event from on.
func hashBlock(block *[blockLen]uint64, e *sketches.Events, from int, seed uint64) []uint64 {
	keys := e.Keys[from:min(from+blockLen, e.Len())]
	keyhash.All(block[:], e.Data, keys, seed)
	return block[:len(keys)]
}
