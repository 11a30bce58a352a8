package control

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/placement"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/rpc"
)

// readySyncTimeout and a survey that waits for a silent node make two seconds.
const readySyncTimeout = 500 * time.Millisecond

type readiness struct {
	// caughtUp is set for good once the node's replicas have caught up after its start.
	caughtUp atomic.Bool
	// surveys lets probes share one survey, since they need no token.
	surveys singleflight.Group
}

// Ready returns nil if this node is fit to take requests. It says nothing of the
// other nodes: a shard that is down must not take every node out of a load balancer.
// After a start it waits for the node's replicas to catch up, so that a rolling
// restart which goes by it never stops a replica that a majority still needs.
func (c *Controller) Ready(ctx context.Context) error {
	switch state, disk := c.Directory.State(), c.Replicas.Disk(); {
	case state.IsRetired(c.Self.ID):
		return rpc.Errorf(rpc.Unavailable, "this node is retired; use another")
	case state.Node(c.Self.ID) == nil:
		return rpc.Errorf(rpc.Unavailable, "this node is still joining its cluster")
	case c.Surveyor.Stopping():
		return rpc.Errorf(rpc.Unavailable, "this node is stopping; use another")
	case disk.Hung > 0:
		return rpc.Errorf(rpc.Unavailable, "this node is not ready, because %s", health.DiskProblem(disk))
	case c.readiness.caughtUp.Load() && c.knowsALeader():
		return nil
	}
	_, err, _ := c.readiness.surveys.Do("ready", func() (any, error) { return nil, c.surveyReadiness(context.WithoutCancel(ctx)) })
	return err
}

func (c *Controller) knowsALeader() bool {
	for _, own := range c.Replicas.Running() {
		if own.Group.Leader() != "" {
			return true
		}
	}
	return false
}

func (c *Controller) surveyReadiness(ctx context.Context) error {
	soon, cancel := context.WithTimeout(ctx, readySyncTimeout)
	_, _ = c.Directory.Sync(soon) // Without a metadata leader, what the node last knew has to do.
	cancel()
	t := &c.Directory.State().Topology
	reports := c.Surveyor.GatherAll(ctx, t)
	if !slices.ContainsFunc(t.Groups(), func(g meta.Shard) bool { return reports.Leader(g.ID).Leading }) {
		return rpc.Errorf(rpc.Unavailable, "this node reaches no leader, so it is cut off or most nodes are down; see hhctl status")
	}
	if !c.readiness.caughtUp.Load() {
		if g, ok := stillBehind(t, c.Self.ID, reports.Working()); ok {
			return rpc.Errorf(rpc.Unavailable, "this node's replica of %s has not caught up since the node started; see hhctl status", replica.Name(g.ID))
		}
		c.readiness.caughtUp.Store(true)
	}
	return nil
}

// stillBehind finds a group in which a node is to have a vote, and cannot yet stand
// in for another voter. A group that has lost its majority has nothing to catch up with.
func stillBehind(t *meta.Topology, self rpc.NodeID, reports health.Reports) (meta.Shard, bool) {
	planned := t
	if reports.Leader(meta.Group).Leading {
		planned = placement.Next(t, reports, nil) // A new node is about to be given its share.
	}
	for _, g := range t.Groups() {
		place, _ := planned.PlaceOf(g.ID)
		leader := reports.Leader(g.ID)
		if !slices.Contains(place.Replicas, self) || !leader.Leading && !reports.Quorate(g.ID) {
			continue
		}
		m, voter := reports.Voter(g.ID, leader.Members, self)
		own, _ := reports.Replica(g.ID, m)
		if !leader.Leading || !voter || own.Leader != leader.Leader || own.LastIndex+transferLag < leader.LastIndex {
			return g, true
		}
	}
	return meta.Shard{}, false
}

// leaderless names a group without a leader, or is empty. Nodes of release 1 ask it
// of the metadata leader for their own /readyz.
var leaderless = router.Method[struct{}, string]{Name: "control.leaderless"}

func (c *Controller) findLeaderless(ctx context.Context, _ *replica.Replica, _ *struct{}) (*string, error) {
	name, _, _ := c.readiness.surveys.Do("leaderless", func() (any, error) {
		t := &c.Directory.State().Topology
		reports := c.Surveyor.GatherAll(context.WithoutCancel(ctx), t)
		for _, g := range t.Groups() {
			if !reports.Leader(g.ID).Leading {
				return replica.Name(g.ID), nil
			}
		}
		return "", nil
	})
	return new(name.(string)), nil
}
