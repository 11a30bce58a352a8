package raftlog

import (
	"bufio"
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// fsm adapts a StateMachine to Raft. It outlives a restart of the Raft
// instance, and then skips the entries that are replayed.
type fsm struct {
	sm        StateMachine
	snapshots *snapshotStore
	advanced  func() // must not block
	halt      func(error)

	applied  atomic.Uint64 // the last command or snapshot
	progress atomic.Uint64 // the same, or a later change of membership
	members  atomic.Pointer[[]Member]
	offered  uint64 // the last entry from the present Raft instance

	mu      sync.Mutex
	changed chan struct{} // closed when progress advances; nil if nobody waits
}

func (f *fsm) Apply(l *raft.Log) any {
	var results [][]byte
	if f.offered = l.Index; l.Index > f.progress.Load() {
		eachCommand(l.Data, func(at time.Time, command []byte) {
			results = append(results, f.sm.Apply(at, command))
		})
		if err := failureOf(f.sm); err != nil {
			f.halt(err)
			return err
		}
		f.applied.Store(l.Index)
		f.advance(l.Index)
	}
	return results
}

func failureOf(sm StateMachine) error {
	if sm, ok := sm.(interface{ Err() error }); ok {
		return sm.Err()
	}
	return nil
}

func (f *fsm) StoreConfiguration(index uint64, c raft.Configuration) {
	if f.offered = index; index > f.progress.Load() && failureOf(f.sm) == nil {
		f.members.Store(new(membersOf(c)))
		f.advance(index)
	}
}

func (f *fsm) Snapshot() (raft.FSMSnapshot, error) {
	if f.offered < f.progress.Load() {
		return nil, errors.New("the state is ahead of the log being replayed")
	}
	return captureState(f.snapshots.dir, f.sm), nil
}

// Restore is only ever given the store's current snapshot.
func (f *fsm) Restore(r io.ReadCloser) error {
	if err := f.sm.Load(bufio.NewReaderSize(r, fileBuffer)); err != nil {
		return err
	}
	info := f.snapshots.current()
	f.offered = info.Index
	f.members.Store(&info.Members)
	f.applied.Store(info.Index)
	f.advance(info.Index)
	return nil
}

func (f *fsm) advance(index uint64) {
	f.mu.Lock()
	f.progress.Store(index)
	if f.changed != nil {
		close(f.changed)
		f.changed = nil
	}
	f.mu.Unlock()
	f.advanced()
}

// await returns once progress has reached index, or the instance has stopped.
func (f *fsm) await(ctx context.Context, in *instance, index uint64) error {
	for {
		f.mu.Lock()
		if f.progress.Load() >= index {
			f.mu.Unlock()
			return nil
		}
		if f.changed == nil {
			f.changed = make(chan struct{})
		}
		changed := f.changed
		f.mu.Unlock()
		select {
		case <-changed:
		case <-in.stopped:
			return errStopped
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
