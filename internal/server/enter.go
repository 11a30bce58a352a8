package server

import (
	"context"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/datadir"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
)

// enter makes the node a part of its cluster: the one in its folder, the one
// that --join leads to, or a new one.
func (n *node) enter(ctx context.Context) error {
	if n.identity.Cluster != "" {
		if err := n.fence.Check(ctx, n.identity.Cluster, func(rpc.NodeID) bool { return false }); err != nil {
			return err
		}
		if err := n.greeter.Return(ctx, n.Join); err != nil {
			return err
		}
		n.endpoint.SetCluster(n.identity.Cluster)
		return n.openStored()
	}
	// The cluster's id is stored last, so any group here is from a founding that
	// was cut short, and has served nobody.
	unfinished, err := n.host.Stored()
	if err != nil {
		return err
	}
	for _, id := range unfinished {
		if err := n.host.Destroy(id); err != nil {
			return err
		}
	}
	if n.identity.Cluster, err = n.greeter.Find(ctx, n.Join, n.Expect); err != nil {
		return err
	}
	if n.identity.Cluster == "" {
		if err := n.found(); err != nil {
			return err
		}
		n.identity.Cluster, n.identity.Level = datadir.NewID(), version.Current
	}
	n.identity.Peers = n.book.All()
	if err := n.dir.Save(n.identity); err != nil {
		return err
	}
	n.endpoint.SetCluster(n.identity.Cluster)
	n.greeter.Enter(n.identity.Cluster)
	return nil
}

// found starts the groups of a new cluster.
func (n *node) found() error {
	state := meta.Initial(n.self, n.Shards, n.Replicas)
	if len(n.Join) == 0 {
		state.First = n.self.Addr
	}
	for _, s := range state.Shards {
		if err := n.replicas.FoundShard(s.ID, shard.New(s.Slots), s.Place.Replicas); err != nil {
			return err
		}
	}
	return n.replicas.FoundMetadata(state)
}

// keepAddresses fills the address book from the metadata, and keeps it on disk
// so that a restart needs no --join.
func (n *node) keepAddresses(ctx context.Context) {
	for ctx.Err() == nil {
		state, changed := n.view.Watch()
		for _, member := range state.Nodes {
			n.book.Learn(member.Peer)
		}
		if err := n.dir.Update(func(id *datadir.Identity) { id.Peers = n.book.All() }); err != nil {
			n.Logger.Warn("cannot store the other nodes' addresses", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-changed:
		case <-time.After(time.Second):
		}
	}
}
