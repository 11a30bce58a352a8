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
	restEvery            = 16 // rounds
)

// upkeep is what the Host's rounds keep for each group.
type upkeep struct {
	busy    atomic.Bool  // a chore is running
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

// tend does every group's periodic work from one timer.
func (h *Host) tend() {
	timeout := h.config.ElectionTimeout
	for round := 0; sleep.For(h.ctx, min(timeout, time.Second)/8); round++ {
		limit := h.snapshotBytes()
		for _, g := range h.open() {
			in := g.instance.Load()
			// Raft's own timer can take three timeouts to notice a silent leader.
			if in.raft.State() == raft.Follower && g.Leader() != "" && time.Since(in.raft.LastContact()) > timeout {
				in.checkLeader()
			}
			if round%restEvery == 0 {
				g.log.rest()
				g.expireIncoming()
			}
			if since := in.transferSince.Load(); since != nil && time.Since(*since) > 2*timeout && in.leading() {
				g.chore(func() { g.healTransfer(in) })
			} else if g.snapshotDue(limit) {
				g.chore(g.routineSnapshot)
			}
		}
	}
}

func (g *Group) chore(f func()) {
	if g.upkeep.busy.CompareAndSwap(false, true) {
		g.spawn(func() {
			defer g.upkeep.busy.Store(false)
			f()
		})
	}
}

func (g *Group) snapshotDue(bytes int64) bool {
	// Rewriting a large state for a little log would cost more than it saves.
	bytes = max(bytes, g.snapshots.current().Size)
	entries := uint64(snapshotEntries)
	if g.upkeep.sending.Load() > 0 {
		// That follower will need the log after its snapshot.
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
	if err == nil || g.ctx.Err() != nil || errors.Is(err, ErrNotLeader) { // the last: during a transfer
		return
	}
	if g.host.throttle.allow("snapshot") {
		g.logger.Warn("cannot take a snapshot; the log grows meanwhile", "error", err)
	}
	sleep.For(g.ctx, retryPause)
}

func (g *Group) snapshotNow() error { return g.snapshot(g.host.snapshotBytes() / trailingShare) }

// Compact frees disk by replacing with a snapshot each log that is larger than
// one. With all, it does so wherever the state has changed, and may have shrunk.
func (h *Host) Compact(all bool) (err error) {
	for _, g := range h.open() {
		progress := g.fsm.progress.Load()
		if g.log.bytesBetween(0, progress) > g.snapshots.current().Size+worthAWrite || all && progress > g.base.Load() {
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
			return errors.Join(ErrCorrupt, g.awaitBarrier(g.ctx)) // gives the next try something new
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
