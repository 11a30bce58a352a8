package control

import (
	"context"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
)

// led is a group that this node leads.
type led struct {
	meta.Shard
	own    *replica.Replica
	status raftlog.Status
}

// leading lists the groups that this node leads, with their nodes' reports.
func (c *Controller) leading(ctx context.Context, state *meta.State) ([]led, health.Reports) {
	var groups []led
	var nodes []rpc.NodeID
	for _, g := range state.Groups() {
		if own, ok := c.Replicas.Get(g.ID); ok {
			if status := own.Group.Status(); status.Leading {
				groups = append(groups, led{g, own, status})
				nodes = append(nodes, g.Place.Replicas...)
				for _, m := range status.Members {
					nodes = append(nodes, m.Node)
				}
			}
		}
	}
	return groups, c.Surveyor.Gather(ctx, nodes)
}

// steerAll takes the next step in each group that this node leads.
func (c *Controller) steerAll(ctx context.Context, state *meta.State) (busy bool) {
	if c.Surveyor.Stopping() {
		return false
	}
	groups, reports := c.leading(ctx, state)
	live := state.StreamIDs()
	for _, g := range groups {
		if g.own.Shard != nil && len(g.Children) == 0 && g.own.Shard.NeedsRetain(state.LastStreamID, live) {
			// Finish a drop that its caller did not.
			c.step(ctx, g, func(ctx context.Context) error {
				_, err := g.own.Group.Propose(ctx, shard.RetainCommand(state.LastStreamID, live))
				return err
			})
		}
		busy = c.steer(ctx, g, reports) || busy
	}
	return busy
}

// steer adds copies before it removes any, so a move never lowers the number
// of copies that a group has.
func (c *Controller) steer(ctx context.Context, g led, reports health.Reports) (busy bool) {
	var keep []raftlog.Member
	for _, node := range g.Place.Replicas {
		if m, ok := reports.Voter(g.ID, g.status.Members, node); ok {
			keep = append(keep, m)
		} else if reports[node] != nil {
			c.jobs.try(g.ID, func() error { return c.addCopy(ctx, g, node) })
			return true
		}
	}
	if m, ok := surplus(g, keep, reports); ok {
		if m.Node == c.Self.ID {
			return c.transfer(ctx, g, successor(g, keep, reports), reports)
		}
		c.step(ctx, g, func(ctx context.Context) error { return g.own.Group.Remove(ctx, m) })
		return true
	}
	if m, ok := reports.Voter(g.ID, keep, g.Place.Leader); ok && g.ID != meta.Group && m.Node != c.Self.ID {
		return c.transfer(ctx, g, m, reports)
	}
	return false
}

// surplus finds a member that can go, where keep is the running voters that
// are in their place. This node's own copy is the last choice.
func surplus(g led, keep []raftlog.Member, reports health.Reports) (raftlog.Member, bool) {
	var extra []raftlog.Member
	placed := len(keep)
	for _, m := range g.status.Members {
		switch {
		case slices.Contains(keep, m):
		case reports[m.Node] == nil && slices.Contains(g.Place.Replicas, m.Node):
			if m.Voter {
				placed++ // It is in its place, and may come back.
			}
		case !m.Voter:
			return m, true
		default:
			extra = append(extra, m)
		}
	}
	if len(extra) == 0 || placed < len(g.Place.Replicas) || len(keep) <= placed/2 {
		return raftlog.Member{}, false
	}
	// Dead copies go first, so that no step costs the group its majority.
	rank := func(m raftlog.Member) int {
		if _, running := reports.Copy(g.ID, m); !running {
			return 0
		} else if m.Node != g.status.Leader {
			return 1
		}
		return 2
	}
	return slices.MinFunc(extra, func(a, b raftlog.Member) int { return rank(a) - rank(b) }), true
}

// successor picks the next leader among voters: the planned one if it can
// serve, and otherwise the most advanced. It is the zero Member if none can.
func successor(g led, voters []raftlog.Member, reports health.Reports) (best raftlog.Member) {
	var furthest uint64
	for _, m := range voters {
		own, running := reports.Copy(g.ID, m)
		if !running || !m.Voter || m.Node == g.status.Leader || reports[m.Node].Stopping {
			continue
		}
		if m.Node == g.Place.Leader {
			return m
		}
		if own.LastIndex >= furthest {
			best, furthest = m, own.LastIndex
		}
	}
	return best
}

// transferLag is how far behind a copy may be when it is handed the lead.
// Writes wait while it catches up.
const transferLag = 64

func (c *Controller) transfer(ctx context.Context, g led, to raftlog.Member, reports health.Reports) (busy bool) {
	own, running := reports.Copy(g.ID, to)
	if !running || reports[to.Node].Stopping {
		return false
	}
	if own.Leader == c.Self.ID && own.LastIndex+transferLag >= g.status.LastIndex {
		c.step(ctx, g, func(ctx context.Context) error { return g.own.Group.Transfer(ctx, to) })
	}
	return true
}

func (c *Controller) step(ctx context.Context, g led, step func(context.Context) error) {
	c.jobs.try(g.ID, func() error {
		ctx, cancel := context.WithTimeout(ctx, stepTimeout)
		defer cancel()
		return step(ctx)
	})
}
