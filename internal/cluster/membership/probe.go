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

// A cluster's first node has no --join. If its disk is wiped it cannot tell its
// next start from its first, and would found a second cluster. So the members
// tell it. Each pings the next few nodes in order of id, and keeps sending probes
// to the address of one that is silent. A new node that gets a probe joins the
// sender's cluster.
const (
	watched      = 2 // how many neighbours each node pings
	probePause   = 150 * time.Millisecond
	probeTimeout = 300 * time.Millisecond
	// probeWait is how long a node listens for a probe before it founds a cluster.
	probeWait = probePause + probeTimeout + 150*time.Millisecond
)

var (
	ping = rpc.Method[struct{}, struct{}]{Name: "join.ping"}
	// The name on the wire stays as release 1 has it.
	probe = rpc.Method[probeRequest, rpc.NodeID]{Name: "join.knock", Open: true}
)

type probeRequest struct {
	From greeting
	// For is the node that last had this address.
	For rpc.NodeID
}

func (g *Greeter) serveProbes() {
	ping.Handle(g.endpoint, func(context.Context, *struct{}) (*struct{}, error) { return &struct{}{}, nil })
	probe.Handle(g.endpoint, func(_ context.Context, req *probeRequest) (*rpc.NodeID, error) {
		if req.For != g.self.ID && req.From.Cluster != g.greeting().Cluster {
			select {
			case g.probes <- req.From.Self.Addr:
			default:
			}
		}
		return &g.self.ID, nil
	})
}

// Probes gives the sender's address for each probe from another cluster. That
// cluster had a member at this node's address, and is looking for it.
func (g *Greeter) Probes() <-chan string { return g.probes }

// awaitProbe returns the sender's address if a probe comes within probeWait.
func (g *Greeter) awaitProbe(ctx context.Context) ([]string, error) {
	select {
	case addr := <-g.probes:
		g.logger.Info("a running cluster misses a node at this address, so this node joins it", "member", addr)
		return []string{addr}, nil
	case <-time.After(probeWait):
		return nil, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Watch pings this node's neighbours, and probes the silent ones, until ctx ends.
func (g *Greeter) Watch(ctx context.Context) {
	var wg sync.WaitGroup
	for step := 1; step <= watched; step++ {
		wg.Go(func() {
			for silent := false; sleep.For(ctx, probePause); {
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

// ProbeMissing probes the address that missing gives, while it gives one, until ctx ends.
func (g *Greeter) ProbeMissing(ctx context.Context, missing func() string) {
	for sleep.For(ctx, probePause) {
		if addr := missing(); addr != "" {
			g.check(ctx, peers.Peer{Addr: addr}, true)
		}
	}
}

// check pings a node or, if it was silent last time, probes its address. A ping
// reaches only that node, and a probe whoever listens there now.
func (g *Greeter) check(ctx context.Context, p peers.Peer, wasSilent bool) (silent bool) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	if !wasSilent {
		if _, err := ping.Call(ctx, g.endpoint, p.ID, &struct{}{}); err == nil {
			return false
		}
	}
	there, err := probe.CallAddr(ctx, g.endpoint, peers.RPCAddr(p.Addr), &probeRequest{From: *g.greeting(), For: p.ID})
	return err != nil || *there != p.ID
}
