package raftlog

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
)

// The watch counts time in its own ticks. A process that was paused, or starved
// of CPU, has missed ticks too, and so does not blame its disk.
const (
	// hungTicks is four election timeouts, and at least four seconds.
	hungTicks = 16
	// A write is stuck once it has taken stuckTicks.
	stuckTicks = hungTicks / 2
	probeTicks = hungTicks / 4
	// A candidate syncs twice to store its own vote, and the voters wait for one
	// election timeout. So a disk whose writes take over electionTicks loses elections.
	electionTicks = 2
	// After a hang, the disk must have no stuck write for hungTicks. That time
	// doubles, up to longestTrial, with each hang that follows another within relapseTicks.
	longestTrial = 64 * hungTicks
	relapseTicks = 2 * longestTrial
)

// DiskStatus says whether a Host can store what its groups write. The zero value is a sound disk.
type DiskStatus struct {
	// Hung is how long the oldest write has waited, once that is over four election
	// timeouts and four seconds. The Host then lets other nodes take over its groups.
	Hung time.Duration
	// Recovering means that the disk hung, and has not been quick for long since.
	// Its groups should not be handed back yet.
	Recovering bool
	// Slow means that a write has lately taken over half an election timeout, and half
	// a second. The Host can keep a lead, but would lose one that is handed to it.
	Slow bool
	// Full means that a write has just failed for lack of space.
	Full bool
}

// Disk never waits for the disk.
func (h *Host) Disk() DiskStatus { return *h.disk.status.Load() }

// diskWatch notices a disk that has stopped taking writes.
type diskWatch struct {
	tick   time.Duration
	status atomic.Pointer[DiskStatus]
	stuck  atomic.Bool // a write is stuck now

	mu      sync.Mutex
	now     int64         // in ticks, as are the rest
	waiting map[int64]int // counts the writes under way, by when they began
	// lastWrite is when a write last began.
	lastWrite, lastHung   int64
	fullUntil, trialUntil int64
	slowUntil, trial      int64
}

func newDiskWatch(tick time.Duration) *diskWatch {
	w := &diskWatch{tick: tick, waiting: map[int64]int{}}
	w.status.Store(&DiskStatus{})
	return w
}

func (w *diskWatch) hung() bool { return w.status.Load().Hung > 0 }

// write times one step that a sound disk does quickly: a small write, or one
// sync. Files that no Host has open have a nil watch.
func (w *diskWatch) write(step func() error) error {
	if w == nil {
		return step()
	}
	w.mu.Lock()
	began := w.now
	w.waiting[began]++
	w.lastWrite = began
	w.mu.Unlock()
	err := step()
	w.noteFull(err)
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.waiting[began]--; w.waiting[began] == 0 {
		delete(w.waiting, began)
	}
	return err
}

func (w *diskWatch) noteFull(err error) {
	if errors.Is(err, syscall.ENOSPC) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.fullUntil = w.now + stuckTicks
	}
}

// advance counts one tick, and publishes the status.
func (w *diskWatch) advance() (was, is DiskStatus) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.now++
	var longest int64
	for began := range w.waiting {
		longest = max(longest, w.now-began)
	}
	was = *w.status.Load()
	if longest > hungTicks {
		if w.trial == 0 || w.now-w.lastHung > relapseTicks {
			w.trial = hungTicks
		} else if was.Hung == 0 {
			w.trial = min(2*w.trial, longestTrial)
		}
		is.Hung, w.lastHung = time.Duration(longest)*w.tick, w.now
	}
	if is.Hung > 0 || was.Recovering && longest > stuckTicks {
		w.trialUntil = w.now + w.trial
	}
	if longest > electionTicks {
		w.slowUntil = w.now + hungTicks
	}
	is.Slow = w.now < w.slowUntil
	is.Recovering, is.Full = is.Hung == 0 && w.now < w.trialUntil, w.now < w.fullUntil
	w.stuck.Store(longest > stuckTicks)
	w.status.Store(new(is))
	return was, is
}

func (w *diskWatch) run(ctx context.Context, logger *slog.Logger) {
	// A ticker keeps its pace on a busy machine, where each sleep would run over.
	for ticks := time.Tick(w.tick); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		switch was, is := w.advance(); {
		case is.Hung > 0 && was.Hung == 0:
			logger.Error("the disk does not finish a write; other nodes may take over this node's groups", "waited", is.Hung)
		case was.Hung > 0 && is.Hung == 0:
			logger.Info("the disk takes writes again", "waited", was.Hung)
		}
	}
}

// probe writes to the disk whenever the groups have not, so that an idle node
// knows of a hang before a client meets it.
func (w *diskWatch) probe(ctx context.Context, dir string) {
	var file *os.File
	defer func() {
		if file != nil {
			discard(file)
		}
	}()
	for sleep.For(ctx, probeTicks*w.tick) {
		w.mu.Lock()
		idle := w.now-w.lastWrite >= probeTicks/2
		w.mu.Unlock()
		if !idle {
			continue
		}
		_ = w.write(func() (err error) { // A replica that meets the same failure halts, and reports it.
			if file == nil {
				if file, err = createTemp(dir); err != nil {
					return err
				}
				_ = os.Remove(file.Name()) // Where an open file cannot lose its name, it is discarded later.
			}
			if _, err = file.WriteAt([]byte{1}, 0); err != nil {
				return err
			}
			return syncData(file)
		})
	}
}
