package admission

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/rpc"
)

const weighEvery = 250 * time.Millisecond

// MemoryConfig describes a MemoryWatch.
type MemoryConfig struct {
	// MaxMemory is the node's --max-memory.
	MaxMemory int64
	Replicas  *replica.Set
	View      *meta.View
	Self      peers.Peer
	Endpoint  *rpc.Endpoint
	Logger    *slog.Logger
}

// MemoryWatch keeps the streams' tables within a node's memory.
//
// New streams are admitted while all of them, filled with ordinary keys, would fit
// in two fifths of it. Long keys and splits can make them hold more, so ingest
// stops when they really hold half. The other half is needed because a table that
// grows or is saved is held twice for a while.
//
// Any node may send events to this node's replicas, so a node that is full tells
// the others, and all refuse ingest.
type MemoryWatch struct {
	cfg  MemoryConfig
	held atomic.Int64
	// elsewhere is the other node that last said it was full.
	elsewhere atomic.Pointer[fullNode]
}

type fullNode struct {
	addr  string
	until time.Time
}

// memoryNotice carries the address of a node that is full.
var memoryNotice = rpc.Method[string, struct{}]{Name: "memory.full"}

// NewMemoryWatch returns a watch, which hears the other nodes at once.
func NewMemoryWatch(cfg MemoryConfig) *MemoryWatch {
	w := &MemoryWatch{cfg: cfg}
	memoryNotice.Handle(cfg.Endpoint, func(_ context.Context, addr *string) (*struct{}, error) {
		w.elsewhere.Store(&fullNode{*addr, time.Now().Add(noticeLasts)})
		return &struct{}{}, nil
	})
	return w
}

// Reservable is the most that streams may be admitted for.
func (w *MemoryWatch) Reservable() int64 { return w.cfg.MaxMemory / 5 * 2 }

// Limit is what the tables may hold before ingest stops.
func (w *MemoryWatch) Limit() int64 { return w.cfg.MaxMemory / 2 }

// Held is what the tables held when they were last weighed.
func (w *MemoryWatch) Held() int64 { return w.held.Load() }

// AdmitStream says whether a stream that needs so many bytes fits beside the others.
// They are floats because a product of sizes may pass any integer.
func (w *MemoryWatch) AdmitStream(needs, reserved float64) error {
	if reserved = max(reserved, float64(w.Held())); reserved+needs <= float64(w.Reservable()) {
		return nil
	}
	size := func(bytes float64) bytesize.Size { return bytesize.Size(min(bytes, 1<<62)) }
	return Refuse("stream_memory", rpc.NoSpace,
		"the stream may need %v on one node, where other streams may need %v, and streams get %v, two fifths of --max-memory; "+
			"give it a larger --epsilon, drop a stream, or start the nodes with --max-memory %v or more",
		size(needs), size(reserved), bytesize.Size(w.Reservable()), size(2.75*(reserved+needs)))
}

// Check is nil unless some node's tables are too large to be given more.
func (w *MemoryWatch) Check() error {
	where := "this node"
	if w.Held() <= w.Limit() {
		n := w.elsewhere.Load()
		if n == nil || time.Now().After(n.until) {
			return nil
		}
		where = "the node at " + n.addr
	}
	return Refuse("memory", rpc.Unavailable, "the streams on %s hold over half of its --max-memory; drop a stream, add a node or raise that", where)
}

// Run weighs the tables until ctx ends, which keeps that work off the requests' path.
func (w *MemoryWatch) Run(ctx context.Context) {
	var wasFull bool
	var told time.Time
	for ticks := time.Tick(weighEvery); ; {
		w.held.Store(w.weigh())
		full := w.Held() > w.Limit()
		if full && !wasFull {
			w.cfg.Logger.Warn("refusing ingest", "error", w.Check())
		} else if wasFull && !full {
			w.cfg.Logger.Info("the streams fit in memory again")
		}
		if wasFull = full; full && time.Since(told) >= repeatEvery {
			told = time.Now()
			w.notify(ctx)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}

func (w *MemoryWatch) weigh() (size int64) {
	for _, own := range w.cfg.Replicas.Running() {
		if own.Shard != nil {
			size += own.Shard.Size()
		}
	}
	return size
}

func (w *MemoryWatch) notify(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, repeatEvery)
	defer cancel()
	var wg sync.WaitGroup
	for _, member := range w.cfg.View.State().Nodes {
		if member.ID != w.cfg.Self.ID {
			wg.Go(func() { _, _ = memoryNotice.Call(ctx, w.cfg.Endpoint, member.ID, &w.cfg.Self.Addr) }) // It is repeated.
		}
	}
	wg.Wait()
}
