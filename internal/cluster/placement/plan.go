// Package placement decides what the topology should be next. It does no I/O: the
// same topology and reports always give the same plan.
package placement

import (
	"slices"

	"github.com/hhcluster/hhcluster/hashring"
	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// maxMetadataVoters keeps metadata writes quick in a large cluster.
const maxMetadataVoters = 5

// Next is the topology that should follow t, given what the nodes report.
// overdue is the nodes that have been silent for too long.
func Next(t *meta.Topology, reports health.Reports, overdue []rpc.NodeID) *meta.Topology {
	next := t.Clone()
	markLost(next, reports, overdue)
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
	// Halfway through a series of splits the load is uneven, but the rest of the
	// series evens it out without moving data. So during splits, move only the
	// shards that are on a node which is leaving.
	splitting := slices.ContainsFunc(t.Shards, func(s meta.Shard) bool { return len(s.Children) > 0 })
	movable := func(s meta.Shard) bool {
		// Only its leader can move a shard. One without a leader keeps its place,
		// which records the nodes that it is waiting for.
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

// markLost gives up on the silent nodes that are overdue, or whose address another
// node has taken, as happens when a disk is wiped. A lost node that answers again
// becomes active.
func markLost(t *meta.Topology, reports health.Reports, overdue []rpc.NodeID) {
	for i := range t.Nodes {
		n := &t.Nodes[i]
		replaced := slices.ContainsFunc(t.Nodes, func(o meta.Node) bool { return o.Addr == n.Addr && reports[o.ID] != nil })
		switch silent := reports[n.ID] == nil; {
		case n.Role == meta.Lost && !silent:
			n.Role = meta.Active
		case n.Role == meta.Active && silent && (replaced || slices.Contains(overdue, n.ID)) && hasReplacement(t, reports, n.ID):
			n.Role = meta.Lost
		}
	}
}

// hasReplacement reports whether some other node could take a node's replicas.
func hasReplacement(t *meta.Topology, reports health.Reports, id rpc.NodeID) bool {
	return slices.ContainsFunc(t.Nodes, func(n meta.Node) bool { return n.ID != id && n.Role == meta.Active && reports[n.ID] != nil })
}

// retire drops the leaving nodes that nothing needs any more.
func retire(t *meta.Topology, reports health.Reports) {
	t.Nodes = slices.DeleteFunc(t.Nodes, func(n meta.Node) bool {
		if n.Role == meta.Active || needed(t, reports, n.ID) {
			return false
		}
		if n.Role != meta.Lost {
			t.Retired = append(slices.Clip(t.Retired), n.Peer)
			if n.Addr == t.First {
				t.First = ""
			}
		}
		return true
	})
}

// needed reports whether a node may still have a replica. Only a leader knows who
// its group's members are, so every node is needed while any group has no leader.
func needed(t *meta.Topology, reports health.Reports, id rpc.NodeID) bool {
	if own := reports[id]; own != nil && len(own.Groups) > 0 {
		return true
	}
	return slices.ContainsFunc(t.Groups(), func(g meta.Shard) bool {
		return !reports.Leader(g.ID).Leading || holds(g, reports, id)
	})
}

// holds reports whether a node has a replica of a group, or is to have one.
func holds(g meta.Shard, reports health.Reports, id rpc.NodeID) bool {
	return slices.Contains(g.Place.Replicas, id) ||
		slices.ContainsFunc(reports.Leader(g.ID).Members, func(m raftlog.Member) bool { return m.Node == id })
}
