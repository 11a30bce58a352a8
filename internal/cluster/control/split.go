package control

import (
	"context"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/shard"
)

// split does this node's part of each split. The parent's leader seals it. A
// sealed shard never changes, so each node can found equal children from its
// own replica, and nothing crosses the network.
func (c *Controller) split(ctx context.Context, state *meta.State) (busy bool) {
	var parents []meta.Shard
	for _, s := range state.Shards {
		if own, ok := c.Replicas.Get(s.ID); ok && len(s.Children) > 0 {
			parents = append(parents, s)
			if mustSeal(s, own.Group.Status().Leading, own.Shard.Sealed()) && c.drained(ctx, s, own) {
				c.seal(ctx, own)
			}
		}
	}
	busy = len(parents) > 0
	for _, parent := range parents {
		own, ok := c.Replicas.Get(parent.ID)
		if !ok {
			continue
		}
		for _, child := range childrenToFound(parent, c.Self.ID, own.Shard.Sealed()) {
			if err := c.Replicas.FoundChild(own.Shard, child); err != nil {
				c.Logger.Warn("cannot split a shard; trying again", "shard", parent.ID, "error", err)
				busy = false // The disk may be full, so try again only after the longer pause.
			}
		}
	}
	return busy
}

// drained holds back a shard's slow streams, and reports whether its replicas have
// finished their backlogs. Children cannot be founded before that, and once the
// shard is sealed every stream waits for them.
func (c *Controller) drained(ctx context.Context, s meta.Shard, leader *replica.Replica) bool {
	if !leader.Shard.HoldBack() {
		return true
	}
	for _, report := range c.Surveyor.Gather(ctx, s.Place.Replicas).Working() {
		if slices.Contains(report.Backlogged, s.ID) {
			return false
		}
	}
	return !leader.Shard.Backlogged()
}

func (c *Controller) seal(ctx context.Context, leader *replica.Replica) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	// The second entry tells the followers at once that the first is committed.
	for range 2 {
		if _, err := leader.Group.Propose(ctx, shard.SealCommand()); err != nil {
			c.Logger.Debug("a shard was not sealed", "error", err)
			return
		}
	}
}
