package control

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/placement"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/rpc"
)

// Status asks every node, and describes the cluster. Without a metadata leader
// it goes by what this node last knew.
func (c *Controller) Status(ctx context.Context) (client.Status, error) {
	soon, cancel := context.WithTimeout(ctx, time.Second)
	_, stale := c.Directory.Sync(soon)
	cancel()
	state := c.Directory.State()
	if state.Version == 0 {
		return client.Status{}, rpc.Errorf(rpc.Unavailable, "this node has not yet reached the rest of its cluster; check that a majority of the nodes are running")
	}
	reports := c.Surveyor.GatherAll(ctx, &state.Topology)
	status := health.Status(&state.Topology, placement.Next(&state.Topology, reports, nil), reports)
	status.Cluster, status.FeatureLevel = c.Cluster, state.Level.Number()
	status.Problems = append(status.Problems, c.Space.Problems()...)
	if state.Restoring() {
		status.Problems = append(status.Problems, "a restore has begun and not finished; if it was interrupted, run hhctl restore again")
	}
	status.Healthy = status.Healthy && len(status.Problems) == 0
	if status.Healthy && (stale != nil || state.Node(c.Self.ID) == nil && !state.IsRetired(c.Self.ID)) {
		status.Healthy = false
		status.Problems = append(status.Problems, "the node that answered is still joining")
	}
	return status, nil
}

const (
	// readyTimeout outlasts a survey that waits for a silent node.
	readyTimeout = 2 * time.Second
	// readyFor is how long a survey that found all leaders is reused for further
	// readiness probes.
	readyFor = time.Second
)

// leaderless names a group without a leader, or is empty. The metadata leader
// answers for everyone, so a probe is one call however many nodes there are.
var leaderless = router.Method[struct{}, string]{Name: "control.leaderless"}

// readiness is the metadata leader's latest survey for leaderless groups.
type readiness struct {
	mu           sync.Mutex
	began, ended time.Time
	leaderless   string
}

// Ready returns nil if this node can serve writes and reads of every shard.
func (c *Controller) Ready(ctx context.Context) error {
	switch state := c.Directory.State(); {
	case state.IsRetired(c.Self.ID):
		return rpc.Errorf(rpc.Unavailable, "this node is retired; use another")
	case state.Node(c.Self.ID) == nil:
		return rpc.Errorf(rpc.Unavailable, "this node is still joining its cluster")
	case c.Surveyor.Stopping():
		return rpc.Errorf(rpc.Unavailable, "this node is stopping; use another")
	}
	ctx, cancel := context.WithTimeout(ctx, readyTimeout)
	defer cancel()
	name, err := leaderless.Call(ctx, c.Router, meta.Group, &struct{}{})
	if err == nil && *name != "" {
		return rpc.Errorf(rpc.Unavailable, "%s has no leader; see hhctl status", *name)
	}
	return err
}

// findLeaderless runs one survey at a time. Callers that arrived before a survey
// began share its result.
func (c *Controller) findLeaderless(ctx context.Context, _ *replica.Replica, _ *struct{}) (*string, error) {
	asked, r := time.Now(), &c.readiness
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.began.Before(asked) && (r.leaderless != "" || time.Since(r.ended) > readyFor) {
		r.began, r.leaderless = time.Now(), ""
		state := c.Directory.State()
		reports := c.Surveyor.GatherAll(context.WithoutCancel(ctx), &state.Topology)
		for _, g := range state.Groups() {
			if !reports.Leader(g.ID).Leading {
				r.leaderless = replica.Name(g.ID)
			}
		}
		r.ended = time.Now()
	}
	return new(r.leaderless), nil
}

// Digests hashes this node's replica of each shard, by shard id. Once writes have
// paused, all replicas of a shard have one digest.
func (c *Controller) Digests() map[string]string {
	digests := map[string]string{}
	for id, own := range c.Replicas.Running() {
		if own.Shard != nil {
			digests[fmt.Sprint(id)] = fmt.Sprintf("%016x", own.Shard.Digest())
		}
	}
	return digests
}
