package placement

import (
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// judge gives up on the silent nodes that are overdue, or whose address another
// node has taken, as happens when a disk is wiped. It takes back those that answer.
func judge(t *meta.Topology, reports health.Reports, overdue []rpc.NodeID) {
	for i := range t.Nodes {
		n := &t.Nodes[i]
		replaced := slices.ContainsFunc(t.Nodes, func(o meta.Node) bool { return o.Addr == n.Addr && reports[o.ID] != nil })
		switch silent := reports[n.ID] == nil; {
		case n.Role == meta.Lost && !silent:
			n.Role = meta.Active
		case n.Role == meta.Active && silent && (replaced || slices.Contains(overdue, n.ID)) && hasHeir(t, reports, n.ID):
			n.Role = meta.Lost
		}
	}
}

// hasHeir reports whether some other node could take a node's copies.
func hasHeir(t *meta.Topology, reports health.Reports, id rpc.NodeID) bool {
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

// needed errs on the safe side: only a leader knows who its group's members are.
func needed(t *meta.Topology, reports health.Reports, id rpc.NodeID) bool {
	if own := reports[id]; own != nil && len(own.Groups) > 0 {
		return true
	}
	return slices.ContainsFunc(t.Groups(), func(g meta.Shard) bool {
		return !reports.Leader(g.ID).Leading || holds(g, reports, id)
	})
}

// holds reports whether a node has a copy of a group, or is to have one.
func holds(g meta.Shard, reports health.Reports, id rpc.NodeID) bool {
	return slices.Contains(g.Place.Replicas, id) ||
		slices.ContainsFunc(reports.Leader(g.ID).Members, func(m raftlog.Member) bool { return m.Node == id })
}
