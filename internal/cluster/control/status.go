package control

import (
	"context"
	"fmt"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/placement"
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
	status := health.Status(&state.Topology, placement.Next(&state.Topology, reports.Working(), nil), reports)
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
