package recovery

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/rpc"
)

// wasReplaced asks whether a recovery on that node took a cluster's place.
var wasReplaced = rpc.Method[string, bool]{Name: "salvage.replaced", Open: true}

const (
	askEvery = 2 * time.Second
	// askTimeout is short because a start waits for it.
	askTimeout = 500 * time.Millisecond
)

// Fence stops the nodes of a cluster that a recovery has replaced. The new cluster
// refuses their calls anyway, but a majority of the old nodes could still serve
// clients among themselves.
type Fence struct {
	endpoint *rpc.Endpoint
	book     *peers.Book
}

// NewFence answers at once for the clusters that this node has replaced.
func NewFence(endpoint *rpc.Endpoint, book *peers.Book, replaced []string) *Fence {
	wasReplaced.Handle(endpoint, func(_ context.Context, cluster *string) (*bool, error) {
		return new(slices.Contains(replaced, *cluster)), nil
	})
	return &Fence{endpoint, book}
}

// Check fails if one of the cluster's nodes says that it was replaced. It does not
// ask those that are known to be alive in it.
func (f *Fence) Check(ctx context.Context, cluster string, alive func(rpc.NodeID) bool) error {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	var asking errgroup.Group
	for _, p := range f.book.All() {
		if p.ID == f.endpoint.Node() || alive(p.ID) {
			continue
		}
		asking.Go(func() error {
			if yes, _ := wasReplaced.CallAddr(ctx, f.endpoint, peers.RPCAddr(p.Addr), &cluster); yes == nil || !*yes {
				return nil
			}
			return fmt.Errorf("this node's cluster, %s, was replaced by hhnode --recover on the node at %s; start this one with an empty --data folder and --join %[2]s", cluster, p.Addr)
		})
	}
	return asking.Wait()
}

// Watch repeats Check until it fails, or ctx ends.
func (f *Fence) Watch(ctx context.Context, cluster string, alive func(rpc.NodeID) bool) error {
	for sleep.For(ctx, askEvery) {
		if err := f.Check(ctx, cluster, alive); err != nil {
			return err
		}
	}
	return nil
}
