package control

import (
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// Nothing in this file does I/O, so the scripts in testdata can run it as it is.

// ledGroup is a group as its leader sees it.
type ledGroup struct {
	// Shard says where the group should be, and status where it is.
	meta.Shard
	status raftlog.Status
	// self is the leader's node.
	self rpc.NodeID
}

// step is one change that a leader makes to its group.
type step struct {
	action action
	// member is the replica to remove or to hand the lead to. For addVoter it
	// has only the node, since the replica may not exist yet.
	member raftlog.Member
}

type action uint8

const (
	// idle means that the group is in its place, or that it cannot get closer
	// until a node comes back.
	idle action = iota
	// awaitCatchUp means that the next leader is still too far behind.
	awaitCatchUp
	addVoter
	removeMember
	transferLead
)

// nextStep brings a group one step closer to its place. It adds replicas before
// it removes any, so a move never leaves fewer voters than the place asks for.
func (g ledGroup) nextStep(reports health.Reports) step {
	var keep []raftlog.Member
	for _, node := range g.Place.Replicas {
		if m, ok := reports.Voter(g.ID, g.status.Members, node); ok {
			keep = append(keep, m)
		} else if reports[node] != nil {
			return step{addVoter, raftlog.Member{Node: node}}
		}
	}
	if m, ok := g.surplus(keep, reports); ok {
		if m.Node == g.self {
			// A leader that removed itself would leave the group to an election.
			return g.transferTo(g.successor(keep, reports), reports)
		}
		return step{removeMember, m}
	}
	if own := reports[g.self]; own != nil && health.DiskProblem(own.Disk) != "" {
		return g.transferTo(g.successor(keep, reports), reports)
	}
	// The metadata may be led from any of its nodes.
	if m, ok := reports.Voter(g.ID, keep, g.Place.Leader); ok && g.ID != meta.Group && m.Node != g.self {
		return g.transferTo(m, reports)
	}
	return step{}
}

// surplus finds a member that the group can do without. keep is the running
// voters that are on the planned nodes.
func (g ledGroup) surplus(keep []raftlog.Member, reports health.Reports) (raftlog.Member, bool) {
	var extra []raftlog.Member
	placed := len(keep)
	for _, m := range g.status.Members {
		switch {
		case slices.Contains(keep, m):
		case reports[m.Node] == nil && slices.Contains(g.Place.Replicas, m.Node):
			if m.Voter {
				placed++ // Its node is planned but silent, and may come back.
			}
		case !m.Voter:
			return m, true // It is a learner left from a move that was given up.
		default:
			extra = append(extra, m)
		}
	}
	// A voter may go only if every planned node has one, and most of those run.
	if len(extra) == 0 || placed < len(g.Place.Replicas) || len(keep) <= placed/2 {
		return raftlog.Member{}, false
	}
	// Dead replicas go first, so that no step costs the group its majority. The
	// leader's own goes last, because that takes a transfer.
	rank := func(m raftlog.Member) int {
		if _, running := reports.Replica(g.ID, m); !running {
			return 0
		} else if m.Node != g.status.Leader {
			return 1
		}
		return 2
	}
	return slices.MinFunc(extra, func(a, b raftlog.Member) int { return rank(a) - rank(b) }), true
}

// successor picks the next leader among voters: the planned one if it can
// serve, and otherwise the one with the longest log. It is the zero Member if
// none can serve.
func (g ledGroup) successor(voters []raftlog.Member, reports health.Reports) (best raftlog.Member) {
	var furthest uint64
	for _, m := range voters {
		status, running := reports.Replica(g.ID, m)
		if !running || !m.Voter || m.Node == g.status.Leader || !reports[m.Node].CanLead() {
			continue
		}
		if m.Node == g.Place.Leader {
			return m
		}
		if status.LastIndex >= furthest {
			best, furthest = m, status.LastIndex
		}
	}
	return best
}

// transferLag is how many entries a replica may be behind when it is handed the
// lead. Writes wait while it catches up.
const transferLag = 64

func (g ledGroup) transferTo(to raftlog.Member, reports health.Reports) step {
	switch status, running := reports.Replica(g.ID, to); {
	case !running || !reports[to.Node].CanLead():
		return step{}
	case status.Leader != g.self || status.LastIndex+transferLag < g.status.LastIndex:
		return step{awaitCatchUp, to}
	}
	return step{transferLead, to}
}

// resignTo picks the voter to which a stopping node hands the lead. There is
// none if the group lacks the majority that would have to elect it.
func (g ledGroup) resignTo(reports health.Reports) (raftlog.Member, bool) {
	to := g.successor(g.status.Members, reports)
	return to, to.Node != "" && reports.Quorate(g.ID)
}

// mustSeal reports whether a replica of s is the one to seal it for a split.
func mustSeal(s meta.Shard, leading, sealed bool) bool {
	return len(s.Children) > 0 && leading && !sealed
}

// childrenToFound lists the children that a node is to make from its replica
// of s. An unsealed replica may still take writes, which they would lack.
func childrenToFound(s meta.Shard, self rpc.NodeID, sealed bool) []meta.Shard {
	if !sealed || !slices.Contains(s.Place.Replicas, self) {
		return nil
	}
	return s.Children
}

// misplaced reports whether the topology has no use for a node's replica of a
// group. An id above LastShardID is a shard of which this node has yet to hear.
func misplaced(t *meta.Topology, self rpc.NodeID, id raftlog.GroupID) bool {
	place, _ := t.PlaceOf(id)
	return !slices.Contains(place.Replicas, self) && id <= t.LastShardID && !t.IsPendingChild(id)
}

// mayDelete reports whether a misplaced replica can go. The topology says only
// where a group should be, so the replica may still be a voter that the majority
// needs: committed asks the group's leader for its members.
func mayDelete(t *meta.Topology, self rpc.NodeID, id raftlog.GroupID, committed func() ([]raftlog.Member, error)) bool {
	if _, inUse := t.PlaceOf(id); !inUse {
		return true // The shard was split, and its children have taken over.
	}
	members, err := committed()
	return err == nil && !slices.ContainsFunc(members, func(m raftlog.Member) bool { return m.Node == self })
}
