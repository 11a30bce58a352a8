package admission

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/rpc"
)

const (
	// The default reserve is a tenth of a small disk.
	defaultReserve = 512 << 20

	checkEvery   = 100 * time.Millisecond
	compactAgain = 5 * time.Second
	// roomLasts is how long one look at the disk serves the requests that follow.
	roomLasts = time.Millisecond
)

// DiskConfig describes a DiskWatch.
type DiskConfig struct {
	Disk Disk
	// Reserve is in bytes; zero is the default.
	Reserve int64
	// Holds reports whether the node has any replica. Without one, its full disk stops no ingest.
	Holds func() bool
	// Compact frees what it can cheaply or, with all, at any cost.
	Compact  func(all bool) error
	Self     peers.Peer
	Book     *peers.Book
	Endpoint *rpc.Endpoint
	Logger   *slog.Logger
}

// DiskWatch keeps a reserve free on the disks of a cluster, for the elections,
// snapshots and drops that keep it answering.
//
// A node that is short of space tells the others, and all refuse ingest. If only
// that node's shards refused, batches would be counted in part. If they went on
// without it, each would silently have one replica fewer.
type DiskWatch struct {
	cfg DiskConfig
	// roomAt is when Check last found room by asking the operating system.
	roomAt atomic.Pointer[time.Time]

	mu      sync.Mutex
	notices map[rpc.NodeID]notice
}

// notice says why a node is short or, with no Text, that it no longer is.
type notice struct {
	Node  rpc.NodeID
	Text  string
	heard time.Time
}

var diskNotice = rpc.Method[notice, struct{}]{Name: "space.notice"}

// NewDiskWatch returns a watch, which hears the other nodes at once.
func NewDiskWatch(cfg DiskConfig) *DiskWatch {
	w := &DiskWatch{cfg: cfg, notices: map[rpc.NodeID]notice{}}
	diskNotice.Handle(cfg.Endpoint, func(_ context.Context, n *notice) (*struct{}, error) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.notices[n.Node] = notice{Text: n.Text, heard: time.Now()}
		return nil, nil
	})
	return w
}

func (w *DiskWatch) measure() (free, reserve int64) {
	free, size := w.cfg.Disk.measure()
	return free, cmp.Or(w.cfg.Reserve, min(defaultReserve, size/10))
}

// shortage looks at this node's disk now. It is "" if there is room.
func (w *DiskWatch) shortage() string {
	free, reserve := w.measure()
	if free >= reserve || !w.cfg.Holds() {
		return ""
	}
	return fmt.Sprintf("the disk of node %s at %s is nearly full: %v is free, and --disk-reserve keeps %v; free some space there, and ingest resumes",
		w.cfg.Self.ID, w.cfg.Self.Addr, bytesize.Size(free), bytesize.Size(reserve))
}

// Problems describes each node that is short, this one first. A nil DiskWatch knows of none.
func (w *DiskWatch) Problems() (problems []string) {
	if w == nil {
		return nil
	}
	if own := w.shortage(); own != "" {
		problems = append(problems, own)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.notices) == 0 {
		return problems
	}
	for _, node := range slices.Sorted(maps.Keys(w.notices)) {
		if n := w.notices[node]; n.Text != "" && time.Since(n.heard) < noticeLasts {
			problems = append(problems, n.Text)
		} else {
			delete(w.notices, node)
		}
	}
	return problems
}

// Check is an rpc.NoSpace error while any node is short.
func (w *DiskWatch) Check() error {
	if w == nil {
		return nil
	}
	if at := w.roomAt.Load(); at != nil && time.Since(*at) < roomLasts {
		return nil
	}
	if problems := w.Problems(); len(problems) > 0 {
		return rpc.Errorf(rpc.NoSpace, "%s", problems[0])
	}
	if w.cfg.Disk.Measure == nil {
		now := time.Now()
		w.roomAt.Store(&now)
	}
	return nil
}

// Run watches this node's disk until ctx ends.
func (w *DiskWatch) Run(ctx context.Context) {
	var background sync.WaitGroup
	defer background.Wait()
	background.Go(func() { w.compact(ctx) })
	var wasShort bool
	var told time.Time
	for ticks := time.Tick(checkEvery); ; {
		text := w.shortage()
		short := text != ""
		w.cfg.Disk.trim(!short)
		if short && !wasShort {
			w.cfg.Logger.Warn("refusing ingest", "reason", text)
		} else if wasShort && !short {
			w.cfg.Logger.Info("the disk has room again")
		}
		if short != wasShort || short && time.Since(told) >= repeatEvery {
			told = time.Now()
			for _, p := range w.cfg.Book.All() {
				background.Go(func() { w.notify(ctx, p.ID, text) })
			}
		}
		wasShort = short
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}

func (w *DiskWatch) notify(ctx context.Context, to rpc.NodeID, text string) {
	ctx, cancel := context.WithTimeout(ctx, repeatEvery)
	defer cancel()
	if self := w.cfg.Self.ID; to != self {
		_, _ = diskNotice.Call(ctx, w.cfg.Endpoint, to, &notice{Node: self, Text: text}) // It is repeated, or it expires.
	}
}

// compact keeps the node's own logs from being what fills the disk. It also
// frees what a drop has left, since no ingest will cause the next snapshot.
func (w *DiskWatch) compact(ctx context.Context) {
	for pause := checkEvery; ; {
		if !sleep.For(ctx, pause) {
			return
		}
		pause = checkEvery
		if free, reserve := w.measure(); free/2 < reserve {
			if err := w.cfg.Compact(free < reserve); err != nil {
				w.cfg.Logger.Debug("the logs were not compacted", "error", err)
				pause = compactAgain
			}
		}
	}
}
