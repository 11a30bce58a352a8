// Package placement decides what the topology should be next. It does no I/O: the
// same topology and reports always give the same plan.
package placement

import (
	"slices"

	"github.com/hhcluster/hhcluster/hashring"
	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/rpc"
)

// maxMetadataVoters keeps metadata writes quick in a large cluster.
const maxMetadataVoters = 5

// Next is the topology that should follow t, given what the nodes report.
// overdue is the nodes that have been silent for too long.
func Next(t *meta.Topology, reports health.Reports, overdue []rpc.NodeID) *meta.Topology {
	next := t.Clone()
	judge(next, reports, overdue)
	retire(next, reports)
	finishSplits(next, reports)
	startSplits(next, reports)
	place(next, reports)
	return next
}

func place(t *meta.Topology, reports health.Reports) {
	var up, down []rpc.NodeID
	for _, n := range t.Nodes {
		switch {
		case n.Role != meta.Active:
		case reports[n.ID] != nil:
			up = append(up, n.ID)
		default:
			down = append(down, n.ID)
		}
	}
	t.Metadata = hashring.Place([]meta.Placement{t.Metadata}, up, down, maxMetadataVoters)[0]
	// Halfway through a series of splits the load is uneven, and the rest of
	// the series evens it out for free.
	splitting := slices.ContainsFunc(t.Shards, func(s meta.Shard) bool { return len(s.Children) > 0 })
	movable := func(s meta.Shard) bool {
		// Nobody can move a shard that has no leader, and its place says where to wait for it.
		return len(s.Children) == 0 && (!splitting || !allActive(t, s.Place.Replicas)) && reports.Leader(s.ID).Leading
	}
	if !slices.ContainsFunc(t.Shards, movable) {
		return
	}
	places := make([]meta.Placement, len(t.Shards))
	for i, s := range t.Shards {
		places[i] = s.Place
	}
	for i, place := range hashring.Place(places, up, down, t.Copies) {
		if movable(t.Shards[i]) {
			t.Shards[i].Place = place
		}
	}
}

func allActive(t *meta.Topology, nodes []rpc.NodeID) bool {
	return !slices.ContainsFunc(nodes, func(id rpc.NodeID) bool {
		n := t.Node(id)
		return n == nil || n.Role != meta.Active
	})
}
