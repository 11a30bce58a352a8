// Package shard is the state machine of one shard: a synopsis for each stream
// over a range of slots, and the batch ids that make a retry count once.
//
// The caller feeds every replica the same commands, with the same times, in
// the same order; the replicas then have one Digest. A command that no replica
// can apply is refused in its result, which Outcome reads. One that only a newer
// release can apply halts the shard: see Shard.Err.
//
// Apply leaves the long work of a slow stream, such as mining baskets, to that
// stream's backlog. A leader keeps the backlog short by passing each command
// through Admit before it is logged.
package shard

import (
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

// Shard is one replica's state. Its methods may be called concurrently.
type Shard struct {
	// writer is held by whatever changes the state or needs all of it to stand
	// still. It comes before mu, which comes before a stream's own lock.
	writer sync.Mutex
	// mu guards the view from readers that do not hold writer. It is never
	// held during a query, so a query holds up only its own stream.
	mu sync.RWMutex
	view
	memory

	memorySize atomic.Int64

	disk    sketches.Scratch
	workers atomic.Pointer[Workers]
	failure atomic.Pointer[error]
	// heldUntil is when the latest HoldBack ends.
	heldUntil atomic.Pointer[time.Time]
	// awaited is the latest WaitFor.
	awaited atomic.Pointer[hold]
	// newcomers admits the batches of slow streams that s does not hold yet. It
	// never has tasks.
	newcomers backlog
}

// view is the state that queries look at.
type view struct {
	slots    sketches.Range
	sealed   bool
	retained retained
	streams  map[uint64]*stream
	// staged is nil but during a restore. It needs only writer.
	staged *staged
}

// New returns a shard of those slots with nothing in it.
func New(slots sketches.Range) *Shard {
	return &Shard{view: view{slots: slots, streams: map[uint64]*stream{}}}
}

// Empty returns a shard that learns its slots from Load.
func Empty() *Shard { return New(sketches.Range{}) }

// Slots is the part of the key space that s owns.
func (s *Shard) Slots() sketches.Range {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.slots
}

// Sealed reports whether s has applied SealCommand.
func (s *Shard) Sealed() bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.sealed
}

// Size is about how many bytes of memory s holds.
func (s *Shard) Size() int64 {
	s.mu.RLock()
	defer s.mu.RUnlock()
	size := s.memorySize.Load()
	for _, st := range s.streams {
		size += st.size.Load()
	}
	return size
}

// StreamSize is the part of Size that one stream's synopsis holds.
func (s *Shard) StreamSize(id uint64) int64 {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if st := s.streams[id]; st != nil {
		return st.size.Load()
	}
	return 0
}

// StreamSizes yields the id and StreamSize of each stream that s holds, in no
// order. It holds a lock meanwhile, so the loop must not call s.
func (s *Shard) StreamSizes() iter.Seq2[uint64, int64] {
	return func(yield func(uint64, int64) bool) {
		s.mu.RLock()
		defer s.mu.RUnlock()
		for id, st := range s.streams {
			if !yield(id, st.size.Load()) {
				return
			}
		}
	}
}

// Query answers for the slots of s. It fails with ErrMoved or ErrDropped when
// the caller's idea of the cluster is out of date.
func (s *Shard) Query(d *Definition, q sketches.Query) (sketches.Partial, error) {
	s.mu.RLock()
	slots, sealed, dropped, st := s.slots, s.sealed, s.retained.drops(d.id), s.streams[d.id]
	s.mu.RUnlock()
	switch {
	case sealed || slots.Len() == 0:
		return sketches.Partial{}, ErrMoved
	case dropped:
		return sketches.Partial{}, ErrDropped
	case st == nil:
		st = newStream(d, slots, nil)
	}
	p, err := st.query(q)
	// Files are closed under a query when the stream is dropped or replaced.
	if s.Err() != nil || errors.Is(err, fs.ErrClosed) {
		return sketches.Partial{}, ErrMoved
	}
	return p, err
}

// Child returns an unsealed copy of s that owns only slots. It remembers every
// batch id and dropped stream of s, so a retry that crosses a split counts once.
// It waits for the backlogs: see HoldBack.
func (s *Shard) Child(slots sketches.Range) (*Shard, error) {
	s.writer.Lock()
	defer s.writer.Unlock()
	if slots.Len() <= 0 || slots.Start < s.slots.Start || slots.End > s.slots.End {
		return nil, fmt.Errorf("slots %v are not a part of the shard's %v", slots, s.slots)
	}
	if err := s.Err(); err != nil {
		return nil, err
	}
	child := New(slots)
	child.disk = s.disk
	child.retained = s.retained
	child.memory = s.clone(s.slots, slots)
	child.memorySize.Store(child.size())
	for _, id := range s.streamIDs() {
		st, err := s.streams[id].narrowed(s.slots, slots, s.disk)
		if err != nil {
			child.free()
			return nil, fmt.Errorf("splitting stream %d: %w", id, err)
		}
		child.streams[id] = st
	}
	return child, nil
}

func (v *view) streamIDs() []uint64 { return slices.Sorted(maps.Keys(v.streams)) }
