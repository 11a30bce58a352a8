package control

import (
	"context"

	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/placement"
)

// An operator's order is stored in the metadata before these return. The
// cluster then carries it out, whatever becomes of the caller.

// Scale orders splits until there are that many shards.
func (c *Controller) Scale(ctx context.Context, shards int) error {
	// A sealed shard answers nothing until its children are on disk.
	if err := c.Space.Check(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 2*stepTimeout)
	defer cancel()
	return c.Directory.Update(ctx, func(t *meta.Topology) error { return placement.Scale(t, shards) })
}

// Drain orders a running node, named by id or address, to be emptied and retired.
func (c *Controller) Drain(ctx context.Context, node string) (peers.Peer, error) {
	return c.dismiss(ctx, node, placement.Drain)
}

// Remove orders a dead node, named by id or address, to be replaced and retired.
func (c *Controller) Remove(ctx context.Context, node string) (peers.Peer, error) {
	return c.dismiss(ctx, node, placement.Remove)
}

func (c *Controller) dismiss(ctx context.Context, name string, order func(*meta.Topology, health.Reports, string) (peers.Peer, error)) (node peers.Peer, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*stepTimeout)
	defer cancel()
	err = c.Directory.Update(ctx, func(t *meta.Topology) (err error) {
		reports := c.Surveyor.GatherAll(ctx, t)
		if ctx.Err() != nil {
			return ctx.Err() // Every node would seem dead.
		}
		node, err = order(t, reports, name)
		return err
	})
	return node, err
}
