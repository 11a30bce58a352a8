package server

import (
	"context"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/rpc"
)

const (
	weighEvery = 250 * time.Millisecond
	// A full node says so this often, and is believed for three times as long.
	tellEvery = time.Second
)

// tablesFull carries a node's address. Any node may send events to its copies,
// so all must stop.
var tablesFull = rpc.Method[string, struct{}]{Name: "memory.full"}

// weigh keeps track of the tables' memory until ctx ends, which keeps that work
// off the requests' path.
func (n *node) weigh(ctx context.Context) {
	tables := n.guard.tables
	tablesFull.Handle(n.endpoint, func(_ context.Context, addr *string) (*struct{}, error) {
		tables.FullElsewhere(*addr, 3*tellEvery)
		return &struct{}{}, nil
	})
	var wasFull bool
	var told time.Time
	for ticks := time.Tick(weighEvery); ; {
		full := tables.Weighed(n.tablesSize())
		if full && !wasFull {
			n.Logger.Warn("refusing ingest", "error", tables.Room())
		} else if wasFull && !full {
			n.Logger.Info("the streams fit in memory again")
		}
		if wasFull = full; full && time.Since(told) >= tellEvery {
			told = time.Now()
			n.tellFull(ctx)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}

func (n *node) tablesSize() (size int64) {
	for _, own := range n.replicas.Running() {
		if own.Shard != nil {
			size += own.Shard.Size()
		}
	}
	return size
}

func (n *node) tellFull(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, tellEvery)
	defer cancel()
	var wg sync.WaitGroup
	for _, member := range n.view.State().Nodes {
		if member.ID != n.self.ID {
			wg.Go(func() { _, _ = tablesFull.Call(ctx, n.endpoint, member.ID, &n.self.Addr) }) // It is repeated.
		}
	}
	wg.Wait()
}
