package control

import (
	"context"
	"reflect"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/placement"
	"github.com/hhcluster/hhcluster/rpc"
)

// plan, on the metadata leader, decides where every group belongs.
func (c *Controller) plan(ctx context.Context, state *meta.State) (busy bool) {
	if own, ok := c.Replicas.Get(meta.Group); !ok || !own.Group.Status().Leading {
		c.silentSince = nil
		return false
	}
	reports := c.Surveyor.GatherAll(ctx, &state.Topology)
	next := placement.Next(&state.Topology, reports, c.overdue(state, reports))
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
			c.Logger.Warn("rebuilding the copies of a silent node elsewhere", "node", n.ID, "address", n.Addr)
		}
	}
	return true
}

// overdue lists the nodes that have not answered this leader for RemoveAfter,
// and that gossip, which also asks by way of other nodes, holds for dead.
func (c *Controller) overdue(state *meta.State, reports health.Reports) (nodes []rpc.NodeID) {
	silent := map[rpc.NodeID]time.Time{}
	for _, n := range state.Nodes {
		if reports[n.ID] != nil {
			continue
		}
		since, ok := c.silentSince[n.ID]
		if !ok {
			since = time.Now()
		}
		silent[n.ID] = since
		if c.RemoveAfter > 0 && time.Since(since) >= c.RemoveAfter && !c.Alive(n.ID) {
			nodes = append(nodes, n.ID)
		}
	}
	c.silentSince = silent
	return nodes
}
