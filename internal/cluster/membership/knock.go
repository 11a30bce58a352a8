package membership

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/rpc"
)

// A first node whose disk was wiped has no --join and no memory, and cannot tell
// that from its first start. So the members tell it: each watches its next
// neighbours, and keeps knocking at the address of one that is silent.
const (
	watched      = 2
	knockPause   = 150 * time.Millisecond
	knockTimeout = 300 * time.Millisecond
	// knockWait is how long a node listens for a knock before it founds a cluster.
	knockWait = knockPause + knockTimeout + 150*time.Millisecond
)

var (
	ping  = rpc.Method[struct{}, struct{}]{Name: "join.ping"}
	knock = rpc.Method[knockRequest, rpc.NodeID]{Name: "join.knock", Open: true}
)

type knockRequest struct {
	From card
	// For is the node that last had this address.
	For rpc.NodeID
}

func (g *Greeter) serveKnocks() {
	ping.Handle(g.endpoint, func(context.Context, *struct{}) (*struct{}, error) { return &struct{}{}, nil })
	knock.Handle(g.endpoint, func(_ context.Context, req *knockRequest) (*rpc.NodeID, error) {
		if req.For != g.self.ID && req.From.Cluster != g.card().Cluster {
			select {
			case g.knocks <- req.From.Self.Addr:
			default:
			}
		}
		return &g.self.ID, nil
	})
}

// Knocks gives the addresses of nodes of another cluster, which misses a member
// that had this node's address.
func (g *Greeter) Knocks() <-chan string { return g.knocks }

// awaitKnock returns the address of a node that knocks, or none.
func (g *Greeter) awaitKnock(ctx context.Context) ([]string, error) {
	select {
	case addr := <-g.knocks:
		g.logger.Info("a running cluster misses a node at this address, so this node joins it", "member", addr)
		return []string{addr}, nil
	case <-time.After(knockWait):
		return nil, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Watch knocks for silent neighbours until ctx ends.
func (g *Greeter) Watch(ctx context.Context) {
	var wg sync.WaitGroup
	for step := 1; step <= watched; step++ {
		wg.Go(func() {
			for silent := false; sleep.For(ctx, knockPause); {
				all := g.book.All()
				if step < len(all) {
					at := slices.IndexFunc(all, func(p peers.Peer) bool { return p.ID == g.self.ID })
					silent = g.check(ctx, all[(at+step)%len(all)], silent)
				}
			}
		})
	}
	wg.Wait()
}

// Recall knocks at the address that missing gives, while it gives one, until ctx ends.
func (g *Greeter) Recall(ctx context.Context, missing func() string) {
	for sleep.For(ctx, knockPause) {
		if addr := missing(); addr != "" {
			g.check(ctx, peers.Peer{Addr: addr}, true)
		}
	}
}

// check pings a node or, if it was silent last time, knocks at its address.
func (g *Greeter) check(ctx context.Context, p peers.Peer, wasSilent bool) (silent bool) {
	ctx, cancel := context.WithTimeout(ctx, knockTimeout)
	defer cancel()
	if !wasSilent {
		if _, err := ping.Call(ctx, g.endpoint, p.ID, &struct{}{}); err == nil {
			return false
		}
	}
	there, err := knock.CallAddr(ctx, g.endpoint, peers.RPCAddr(p.Addr), &knockRequest{From: *g.card(), For: p.ID})
	return err != nil || *there != p.ID
}
