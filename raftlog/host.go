package raftlog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hhcluster/hhcluster/rpc"
)

// Config describes a Host.
type Config struct {
	Dir      string
	Endpoint *rpc.Endpoint
	Logger   *slog.Logger
	// ElectionTimeout is how long a leader may be silent; 1 s by default.
	ElectionTimeout time.Duration
	// SnapshotBytes is how much log a group applies between snapshots, unless
	// its snapshot is larger. By default 32 MiB, and less beyond 32 groups.
	SnapshotBytes int64
	// Now dates the entries that this node writes as a leader; time.Now by default.
	Now func() time.Time
}

// Host holds one node's replicas of groups.
type Host struct {
	config   Config
	ctx      context.Context
	stop     context.CancelFunc
	wg       sync.WaitGroup
	throttle throttle
	beats    heartbeats
	disk     *diskWatch

	cached, queued atomic.Int64  // bytes, over all groups
	snapshotSlots  chan struct{} // bounds the snapshots taken at once

	folders [64]sync.Mutex // by group id; held to open, create or destroy
	mu      sync.RWMutex
	groups  map[GroupID]*Group
}

// NewHost serves Raft's calls on the endpoint. It opens no group.
func NewHost(c Config) (*Host, error) {
	if c.Now == nil {
		c.Now = time.Now
	}
	c.ElectionTimeout = cmp.Or(c.ElectionTimeout, time.Second)
	if c.ElectionTimeout < 10*time.Millisecond || c.SnapshotBytes < 0 {
		return nil, fmt.Errorf("the election timeout (%v) must be at least 10ms, and the snapshot size (%d) not negative", c.ElectionTimeout, c.SnapshotBytes)
	}
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	if err := os.MkdirAll(c.Dir, 0o700); err != nil {
		return nil, err
	}
	if err := errors.Join(removeTemps(c.Dir), syncDir(c.Dir), syncDir(filepath.Dir(filepath.Clean(c.Dir)))); err != nil {
		return nil, err
	}
	h := &Host{config: c, groups: map[GroupID]*Group{}, snapshotSlots: make(chan struct{}, 2)}
	h.ctx, h.stop = context.WithCancel(context.Background())
	h.throttle.last = map[string]time.Time{}
	h.beats = heartbeats{host: h, next: map[rpc.NodeID]*beatBatch{}, absent: map[rpc.NodeID]bool{}}
	h.disk = newDiskWatch(max(c.ElectionTimeout, time.Second) / 4)
	h.serve()
	h.wg.Go(h.maintain)
	h.wg.Go(func() { h.disk.run(h.ctx, c.Logger) })
	h.wg.Go(func() { h.disk.probe(h.ctx, c.Dir) })
	return h, nil
}

// Close stops every group.
func (h *Host) Close() error {
	h.stop()
	for i := range h.folders {
		h.folders[i].Lock()
		defer h.folders[i].Unlock()
	}
	var closing errgroup.Group
	closing.SetLimit(16)
	for _, g := range h.open() {
		closing.Go(func() error { return h.closeGroup(g.id) })
	}
	err := closing.Wait()
	h.wg.Wait()
	return err
}

// Stored lists the groups that have a replica here, in order.
func (h *Host) Stored() ([]GroupID, error) { return h.dir().Stored() }

// Found creates a group whose first snapshot is sm's present state. Every
// founder calls it once, with equal state and voters; the first voter stands
// for election at once. It is an rpc.Conflict if a replica is stored already.
func (h *Host) Found(id GroupID, sm StateMachine, voters []rpc.NodeID) (*Group, error) {
	if !slices.Contains(voters, h.config.Endpoint.Node()) || len(slices.Compact(slices.Sorted(slices.Values(voters)))) != len(voters) {
		return nil, rpc.Errorf(rpc.Invalid, "the founders %q of group %d must be distinct and include this node", voters, id)
	}
	defer h.lockFolder(id)()
	if _, err := os.Stat(h.folder(id)); err == nil {
		return nil, rpc.Errorf(rpc.Conflict, "group %d is already stored in %s", id, h.folder(id))
	}
	if h.ctx.Err() != nil {
		return nil, errStopped
	}
	if err := h.dir().Found(id, sm, voters); err != nil {
		return nil, err
	}
	return h.start(id, sm)
}

// Open starts the stored replica, loading its snapshot into sm, or makes an empty
// replica that waits to be added. A damaged one is ErrCorrupt, and is left as it is.
// A replica that has halted is closed first.
func (h *Host) Open(id GroupID, sm StateMachine) (*Group, error) {
	defer h.lockFolder(id)()
	if h.ctx.Err() != nil {
		return nil, errStopped
	}
	if g := h.group(id); g != nil && g.ctx.Err() == nil {
		return nil, rpc.Errorf(rpc.Conflict, "group %d is already open", id)
	}
	_ = h.closeGroup(id) // Opening checks the files, whatever state the close left them in.
	_, err := os.Stat(h.folder(id))
	if errors.Is(err, os.ErrNotExist) {
		err = h.dir().create(id, func(dir string) error {
			return createState(dir, storedState{Group: id, Copy: max(rand.Uint64(), 1)})
		})
	}
	if err != nil {
		return nil, err
	}
	return h.start(id, sm)
}

// Destroy stops a group and deletes its replica, if there is one.
func (h *Host) Destroy(id GroupID) error {
	defer h.lockFolder(id)()
	if h.ctx.Err() != nil {
		return errStopped
	}
	_ = h.closeGroup(id) // A failed write does not matter, since the files are about to be deleted.
	trash := h.folder(id) + tempSuffix
	if err := os.RemoveAll(trash); err != nil {
		return err
	}
	if err := renameDurably(h.folder(id), trash); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return os.RemoveAll(trash)
}

func (h *Host) start(id GroupID, sm StateMachine) (*Group, error) {
	g, err := openGroup(h, id, sm)
	if errors.Is(err, syscall.EIO) {
		err = corruptf("%w", err)
	}
	if err != nil {
		return nil, fmt.Errorf("opening group %d: %w", id, err)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.groups[id] = g
	return g, nil
}

func (h *Host) closeGroup(id GroupID) error {
	h.mu.Lock()
	g := h.groups[id]
	delete(h.groups, id)
	h.mu.Unlock()
	if g == nil {
		return nil
	}
	return g.close()
}

func (h *Host) dir() Folder              { return Folder(h.config.Dir) }
func (h *Host) folder(id GroupID) string { return h.dir().of(id) }

func (h *Host) lockFolder(id GroupID) (unlock func()) {
	mu := &h.folders[id%GroupID(len(h.folders))]
	mu.Lock()
	return mu.Unlock
}

func (h *Host) group(id GroupID) *Group {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.groups[id]
}

func (h *Host) open() []*Group {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return slices.Collect(maps.Values(h.groups))
}
