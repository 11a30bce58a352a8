package control

import (
	"context"
	"reflect"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/placement"
	"github.com/hhcluster/hhcluster/rpc"
)

// plan, on the metadata leader, decides where every group belongs.
func (c *Controller) plan(ctx context.Context, state *meta.State) (busy bool) {
	if own, ok := c.Replicas.Get(meta.Group); !ok || !own.Group.Status().Leading {
		c.silentSince = nil
		return false
	}
	reports := c.Surveyor.GatherAll(ctx, &state.Topology).Working()
	next := placement.Next(&state.Topology, reports, c.overdue(&state.Topology, reports, time.Now()))
	if reflect.DeepEqual(next, &state.Topology) {
		return state.WantShards > len(state.Shards) || slices.ContainsFunc(state.Nodes, func(n meta.Node) bool { return n.Role != meta.Active })
	}
	c.update(ctx, func(t *meta.Topology) error {
		if t.Epoch == state.Epoch {
			*t = *next
		}
		return nil
	})
	for _, n := range state.Nodes {
		switch now := c.Directory.State().Node(n.ID); {
		case now == nil:
			c.Logger.Info("a node has left the cluster", "node", n.ID, "address", n.Addr)
		case now.Role == meta.Lost && n.Role != meta.Lost:
			c.Logger.Warn("giving up a silent node; its groups go on without it wherever a majority is left", "node", n.ID, "address", n.Addr)
		}
	}
	return true
}

// overdue lists the nodes that have not answered this leader for RemoveAfter,
// and that gossip also takes for dead. Gossip asks by way of other nodes too, so
// one broken link to the leader does not get a node replaced.
func (c *Controller) overdue(t *meta.Topology, reports health.Reports, now time.Time) (nodes []rpc.NodeID) {
	silent := map[rpc.NodeID]time.Time{}
	for _, n := range t.Nodes {
		if reports[n.ID] != nil {
			continue
		}
		since, ok := c.silentSince[n.ID]
		if !ok {
			since = now
		}
		silent[n.ID] = since
		if c.RemoveAfter > 0 && now.Sub(since) >= c.RemoveAfter && !c.Alive(n.ID) {
			nodes = append(nodes, n.ID)
		}
	}
	c.silentSince = silent
	return nodes
}

// An operator's order is stored in the metadata before these return. The
// cluster then carries it out, whatever becomes of the caller.

// Scale orders splits, or another number of replicas, and says what that costs.
func (c *Controller) Scale(ctx context.Context, order client.ScaleOrder) (cost client.ScaleCost, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*stepTimeout)
	defer cancel()
	err = c.Directory.Update(ctx, func(t *meta.Topology) (err error) {
		next := t.Clone()
		if order.Shards != 0 {
			err = placement.Scale(next, order.Shards)
		}
		if err == nil && order.Replicas != 0 {
			err = placement.Replicate(next, c.Surveyor.GatherAll(ctx, t), order.Replicas)
		}
		// A sealed shard answers nothing until its children are on disk, so start no
		// split that a full disk would stall. Fewer replicas free space.
		if err == nil && (order.Shards != 0 || next.Copies > t.Copies) {
			err = c.Space.Check()
		}
		if err == nil {
			cost, err = c.Memory.AdmitScale(ctx, t, next)
		}
		if err == nil && !order.DryRun {
			*t = *next
		}
		return err
	})
	return cost, err
}

// Drain orders a running node, named by id or address, to be emptied and retired.
func (c *Controller) Drain(ctx context.Context, node string) (peers.Peer, error) {
	return c.retire(ctx, node, placement.Drain)
}

// Remove orders a dead node, named by id or address, to be replaced and retired.
func (c *Controller) Remove(ctx context.Context, node string) (peers.Peer, error) {
	return c.retire(ctx, node, placement.Remove)
}

func (c *Controller) retire(ctx context.Context, name string, order func(*meta.Topology, health.Reports, string) (peers.Peer, error)) (node peers.Peer, err error) {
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
