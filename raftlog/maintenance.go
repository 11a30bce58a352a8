package raftlog

import (
	"cmp"
	"errors"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
)

const (
	defaultSnapshotBytes = 32 << 20
	hostLogBytes         = 1 << 30 // shared out when there are many groups
	snapshotEntries      = 1 << 15
	trailingShare        = 4 // a quarter of either limit stays, for followers that lag
	retryPause           = 2 * time.Second
	cleanEvery           = 16 // rounds between frees of idle caches and abandoned transfers
)

// maintenance is one group's state in the Host's periodic work.
type maintenance struct {
	busy    atomic.Bool  // a snapshot or a restart is under way
	sending atomic.Int32 // snapshots on their way to followers
}

func (h *Host) segmentSize() int {
	return int(min(max(cmp.Or(h.config.SnapshotBytes, defaultSnapshotBytes)/8, 32<<10), 4<<20))
}

func (h *Host) snapshotBytes() int64 {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return cmp.Or(h.config.SnapshotBytes, min(defaultSnapshotBytes, hostLogBytes/int64(max(len(h.groups), 1))))
}

// maintain does every group's periodic work from one timer.
func (h *Host) maintain() {
	timeout := h.config.ElectionTimeout
	for round := 0; sleep.For(h.ctx, min(timeout, time.Second)/8); round++ {
		limit := h.snapshotBytes()
		for _, g := range h.open() {
			if sm, ok := g.fsm.sm.(backgrounder); ok && sm.Err() != nil {
				g.halt(sm.Err()) // No further entry may come to notice it.
				continue
			}
			in := g.instance.Load()
			// Raft's own timer can take three timeouts to notice a silent leader.
			if in.raft.State() == raft.Follower && g.Leader() != "" && time.Since(in.raft.LastContact()) > timeout {
				in.checkLeader()
			}
			if round%cleanEvery == 0 {
				g.log.dropIdleCache()
				g.expireIncoming()
			}
			if since := in.transferSince.Load(); since != nil && time.Since(*since) > 2*timeout && in.leading() {
				g.startMaintenance(func() { g.restartIfStuck(in) })
			} else if g.snapshotDue(limit) {
				g.startMaintenance(g.routineSnapshot)
			}
		}
	}
}

// startMaintenance runs f in the background, unless the last such call still runs.
func (g *Group) startMaintenance(f func()) {
	if g.maintenance.busy.CompareAndSwap(false, true) {
		g.spawn(func() {
			defer g.maintenance.busy.Store(false)
			f()
		})
	}
}

func (g *Group) snapshotDue(bytes int64) bool {
	// Rewriting a large state for a little log would cost more than it saves.
	bytes = max(bytes, g.snapshots.current().Size)
	entries := uint64(snapshotEntries)
	if g.maintenance.sending.Load() > 0 {
		// A follower that is being sent a snapshot will need the log after it.
		bytes, entries = 4*bytes, 4*entries
	}
	base, progress := g.base.Load(), g.fsm.progress.Load()
	return g.snapshots.damaged.Load() || progress >= base+entries || g.log.bytesBetween(base, progress) >= bytes
}

func (g *Group) routineSnapshot() {
	slots := slot(g.host.snapshotSlots)
	if slots.acquire(g.ctx) != nil {
		return
	}
	err := g.snapshotNow()
	slots.release()
	if err == nil || g.ctx.Err() != nil || errors.Is(err, ErrNotLeader) { // Raft refuses with ErrNotLeader during a transfer.
		return
	}
	if g.host.throttle.allow("snapshot") {
		g.logger.Warn("cannot take a snapshot; the log grows meanwhile", "error", err)
	}
	sleep.For(g.ctx, retryPause)
}

func (g *Group) snapshotNow() error { return g.snapshot(g.host.snapshotBytes() / trailingShare) }

// Compact frees disk by taking a snapshot of each group whose log is larger than
// its last snapshot. With all, it takes one of every group that has changed since,
// because its state may have shrunk.
func (h *Host) Compact(all bool) (err error) {
	for _, g := range h.open() {
		progress := g.fsm.progress.Load()
		if g.log.bytesBetween(0, progress) > g.snapshots.current().Size+minWriteBytes || all && progress > g.base.Load() {
			err = errors.Join(err, g.snapshot(0))
		}
	}
	return err
}

// snapshot keeps at most trailing bytes of the log that it covers.
func (g *Group) snapshot(trailing int64) error {
	g.replacing.Lock()
	defer g.replacing.Unlock()
	in := g.instance.Load()
	if in.ctx.Err() != nil {
		return errStopped
	}
	if err := in.wait(in.raft.Snapshot()); errors.Is(err, raft.ErrNothingNewToSnapshot) {
		if g.snapshots.damaged.Load() {
			return errors.Join(ErrCorrupt, g.awaitBarrier(g.ctx)) // The barrier is a new entry, so Raft accepts the next try.
		}
	} else if err != nil {
		return err
	}
	index := g.snapshots.current().Index
	g.base.Store(index)
	g.state.noteSnapshot(index)
	first, _ := g.log.bounds()
	through := index
	for through >= max(first, 1) && index-through < snapshotEntries/trailingShare && g.log.bytesBetween(through-1, index) <= trailing {
		through--
	}
	return g.log.DeleteRange(first, through)
}
