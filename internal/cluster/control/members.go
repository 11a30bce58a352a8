package control

import (
	"context"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
)

// register keeps this node, with its present address, in the metadata.
func (c *Controller) register(ctx context.Context, state *meta.State) (busy bool) {
	if state.IsRetired(c.Self.ID) {
		c.sayRetired.Do(func() {
			c.Logger.Warn("this node is retired and only passes requests on; stop it, or start it with an empty --data folder to join anew")
		})
		return false
	}
	if n := state.Node(c.Self.ID); n != nil && n.Addr == c.Self.Addr {
		return false
	}
	c.update(ctx, func(t *meta.Topology) error {
		// A member's folder must be closed to the releases that the cluster has left behind.
		if err := c.Upgrader.Record(c.Directory.State()); err != nil {
			return err
		}
		if n := t.Node(c.Self.ID); n != nil {
			if n.Addr == t.First { // Both are empty after a recovery.
				t.First = c.Self.Addr
			}
			n.Peer = c.Self
		} else if !t.IsRetired(c.Self.ID) {
			t.Nodes = append(t.Nodes, meta.Node{Peer: c.Self})
		}
		return nil
	})
	return true
}

// forget drops the addresses of the nodes that have left and stopped, so that
// nobody goes on calling whoever has those addresses next.
func (c *Controller) forget(ctx context.Context, state *meta.State) (busy bool) {
	stays := func(p peers.Peer) bool { return p.ID == c.Self.ID || state.Node(p.ID) != nil || c.Alive(p.ID) }
	gone := slices.DeleteFunc(c.Book.All(), stays)
	if len(gone) == 0 {
		return false
	}
	// In stale metadata, a newcomer looks the same.
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	state, err := c.Directory.Sync(ctx)
	if err == nil {
		for _, p := range slices.DeleteFunc(gone, stays) {
			c.Book.Forget(p.ID)
		}
	}
	return false
}
