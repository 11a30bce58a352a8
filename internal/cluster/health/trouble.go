package health

import (
	"fmt"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// DiskProblem says what is wrong with a node's disk and what to do, or is empty.
func DiskProblem(d raftlog.DiskStatus) string {
	switch {
	case d.Hung > 0:
		return fmt.Sprintf("its disk hangs: a write has waited for %v, so its replicas store nothing; "+
			"repair the disk, or kill the node and run hhctl remove", d.Hung.Round(time.Second))
	case d.Full:
		return "its disk is full: its replicas' writes fail with \"no space left on device\"; free some space there, and they catch up"
	case d.Recovering:
		return "its disk hung a short while ago, so it hands over its leads until the disk has stayed quick; check that disk"
	}
	return ""
}

// sound reports whether a node answers, and has no trouble with its disk.
func (r Reports) sound(node rpc.NodeID) bool {
	return r[node] != nil && DiskProblem(r[node].Disk) == ""
}

// addStalls reports each node that answers and yet takes nothing from a leader. It
// names one group for each, since the cause is seldom the group's.
func (s *statusBuilder) addStalls(t *meta.Topology) {
	type stall struct {
		detail string
		group  raftlog.GroupID
		leader rpc.NodeID
	}
	byNode := map[rpc.NodeID][]stall{}
	for _, g := range t.Groups() {
		leader := s.reports.Leader(g.ID)
		for _, m := range leader.Members {
			// Any other case is reported already, with its cause.
			if _, running := s.reports.Replica(g.ID, m); running && leader.Stalled[m.Node] != "" && s.reports.sound(m.Node) {
				byNode[m.Node] = append(byNode[m.Node], stall{leader.Stalled[m.Node], g.ID, leader.Leader})
			}
		}
	}
	for _, n := range t.Nodes {
		stalls := byNode[n.ID]
		if len(stalls) == 0 {
			continue
		}
		first, more := stalls[0], ""
		if len(stalls) > 1 {
			more = fmt.Sprintf(" and %d more", len(stalls)-1)
		}
		s.problem("node %s at %s stays behind in %s%s: it has taken nothing from node %s for %s; check the network between them, its disk and its log",
			n.ID, n.Addr, replica.Name(first.group), more, first.leader, first.detail)
	}
}
