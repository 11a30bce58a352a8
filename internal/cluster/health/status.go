package health

import (
	"fmt"
	"maps"
	"slices"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/rpc"
)

// Status describes a cluster. planned is the topology that the planner would
// make of t now, so that work not yet begun counts as work to do.
func Status(t, planned *meta.Topology, reports Reports) client.Status {
	s := statusBuilder{reports: reports, Status: client.Status{
		Problems: []string{}, Moves: []string{}, Nodes: []client.NodeStatus{}, Shards: []client.ShardStatus{},
		Survives: len(t.Nodes),
	}}
	for _, n := range t.Nodes {
		s.addNode(t, n)
	}
	if t.WantShards > len(t.Shards) {
		s.move("splitting: %d of %d shards exist", len(t.Shards), t.WantShards)
	}
	for _, g := range t.Groups() {
		if place, ok := planned.PlaceOf(g.ID); ok {
			g.Place = place
		}
		s.addGroup(g)
	}
	s.addStalls(t)
	s.Healthy = len(s.Problems) == 0 && len(s.Moves) == 0
	return s.Status
}

type statusBuilder struct {
	client.Status
	reports Reports
}

// problem and move take what fmt.Sprintf does.
func (s *statusBuilder) problem(format string, args ...any) {
	s.Problems = append(s.Problems, fmt.Sprintf(format, args...))
}

func (s *statusBuilder) move(format string, args ...any) {
	s.Moves = append(s.Moves, fmt.Sprintf(format, args...))
}

func (s *statusBuilder) addNode(t *meta.Topology, n meta.Node) {
	node := client.NodeStatus{ID: string(n.ID), Address: n.Addr, State: "alive"}
	if report := s.reports[n.ID]; report == nil {
		node.State = "unreachable"
		s.problem("node %s at %s does not answer", n.ID, n.Addr)
	} else {
		node.Version, node.FeatureLevel = report.Version, report.Level.Number()
		if text := DiskProblem(report.Disk); text != "" {
			s.problem("node %s at %s: %s", n.ID, n.Addr, text)
		}
		for _, text := range report.Problems {
			s.problem("node %s at %s: %s", n.ID, n.Addr, text)
		}
		for _, g := range slices.Sorted(maps.Keys(report.Damaged)) {
			if slices.Contains(report.Outdated, g) {
				s.problem("node %s at %s has halted its replica of %s: %s", n.ID, n.Addr, replica.Name(g), report.Damaged[g])
				continue
			}
			outlook := "it is started again, or rebuilt from the others"
			if !s.reports.Quorate(g) {
				outlook = "no majority of its replicas runs to rebuild it from, so repair the disk, start the others or see docs/recovery.md"
			}
			s.problem("node %s has a damaged replica of %s (%s); %s", n.ID, replica.Name(g), report.Damaged[g], outlook)
		}
	}
	switch n.Role {
	case meta.Draining:
		node.State = "draining"
		s.move("node %s: moving its replicas to the others", n.ID)
	case meta.Removing, meta.Lost:
		node.State = "removing"
		if slices.ContainsFunc(t.Groups(), func(g meta.Shard) bool { return slices.Contains(g.Place.Replicas, n.ID) && !s.reports.Quorate(g.ID) }) {
			s.problem("node %s held replicas that cannot be rebuilt, since no majority of their groups runs; start it again, or see docs/recovery.md", n.ID)
		} else {
			s.move("node %s: rebuilding its replicas on the others", n.ID)
		}
	}
	s.Nodes = append(s.Nodes, node)
}

func (s *statusBuilder) node(id rpc.NodeID) *client.NodeStatus {
	if i := slices.IndexFunc(s.Nodes, func(n client.NodeStatus) bool { return n.ID == string(id) }); i >= 0 {
		return &s.Nodes[i]
	}
	return &client.NodeStatus{}
}

func (s *statusBuilder) addGroup(g meta.Shard) {
	leader, name := s.reports.Leader(g.ID), replica.Name(g.ID)
	shard := client.ShardStatus{ID: uint64(g.ID), Slots: g.Slots, Replicas: []string{}}
	// A replica may run on a disk that hangs, or on one that works and still take nothing from its leader.
	running, working, current := 0, 0, 0
	for _, m := range leader.Members {
		if !m.Voter {
			continue
		}
		shard.Replicas = append(shard.Replicas, string(m.Node))
		if own, ok := s.reports.Replica(g.ID, m); ok {
			running++
			if s.reports[m.Node].Disk.Hung == 0 {
				working++
				if leader.Stalled[m.Node] == "" {
					current++
				}
			}
			shard.Lag = max(shard.Lag, leader.LastIndex-min(own.LastIndex, leader.LastIndex))
		}
	}
	if len(leader.Members) == 0 {
		// No replica answered, so all that is known is where they should be.
		for _, n := range g.Place.Replicas {
			shard.Replicas = append(shard.Replicas, string(n))
		}
	}
	s.Survives = min(s.Survives, max(0, current-(len(shard.Replicas)/2+1)))
	if leader.Leading {
		shard.Leader = string(leader.Leader)
	}
	missing := slices.DeleteFunc(slices.Clone(g.Place.Replicas), func(n rpc.NodeID) bool {
		_, ok := s.reports.Voter(g.ID, leader.Members, n)
		return ok || s.reports[n] == nil || slices.Contains(s.reports[n].Outdated, g.ID)
	})
	// A surplus replica stays while a planned node that is down has no vote yet, or while most planned nodes are down.
	down := slices.DeleteFunc(slices.Clone(g.Place.Replicas), func(n rpc.NodeID) bool { return s.reports[n] != nil })
	awaited := slices.IndexFunc(down, func(n rpc.NodeID) bool {
		return 2*len(down) >= len(g.Place.Replicas) || !slices.Contains(shard.Replicas, string(n))
	})
	switch {
	case !leader.Leading:
		s.problem("%s has no leader; %d of its %d replicas answer", name, running, len(shard.Replicas))
	case 2*working <= len(shard.Replicas) && working < running:
		s.problem("%s takes no writes, since only %d of its %d replicas run on a disk that works", name, working, len(shard.Replicas))
	case len(g.Children) > 0:
		s.move("%s: splitting in %d", name, len(g.Children))
	case len(missing) > 0:
		s.move("%s: copying to node %s", name, missing[0])
	case awaited >= 0:
		s.move("%s: waiting for node %s, which is to hold a replica; start it, or run hhctl remove %[2]s", name, down[awaited])
	case len(leader.Members) > len(g.Place.Replicas):
		s.move("%s: dropping a surplus replica", name)
	case g.ID != meta.Group && leader.Leader != g.Place.Leader && s.reports.sound(g.Place.Leader) && !s.reports[g.Place.Leader].Disk.Slow:
		s.move("%s: handing the lead to node %s", name, g.Place.Leader)
	case shard.Lag > maxLag:
		s.move("%s: a replica is catching up by %d entries", name, shard.Lag)
	}
	if g.ID == meta.Group {
		s.MetadataLeader = shard.Leader
		return
	}
	s.node(rpc.NodeID(shard.Leader)).Leaders++
	for _, n := range shard.Replicas {
		s.node(rpc.NodeID(n)).Replicas++
	}
	s.Shards = append(s.Shards, shard)
}

// maxLag is how many entries a healthy replica may trail by. The reports are not
// taken at one instant, so under load there is always some lag.
const maxLag = 256
