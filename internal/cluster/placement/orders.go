package placement

import (
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// Scale notes in t that there are to be that many shards.
func Scale(t *meta.Topology, shards int) error {
	have := 0
	for _, s := range t.Shards {
		have += max(1, len(s.Children))
	}
	switch {
	case shards < 1 || shards > sketches.Slots:
		return rpc.Errorf(rpc.Invalid, "a cluster cannot have %d shards; give 1 to %d", shards, sketches.Slots)
	case shards < have:
		return rpc.Errorf(rpc.Conflict, "the cluster has %d shards, and shards can be split but not joined; ask for %[1]d or more", have)
	}
	t.WantShards = shards
	return nil
}

// MaxReplicas is the most replicas that a shard can have.
const MaxReplicas = 9

// Replicate notes in t that each shard is to have that many replicas.
func Replicate(t *meta.Topology, reports health.Reports, replicas int) error {
	if replicas < 1 || replicas > MaxReplicas {
		return rpc.Errorf(rpc.Invalid, "a shard cannot have %d replicas; give 1 to %d", replicas, MaxReplicas)
	}
	nodes := 0
	for _, n := range t.Nodes {
		if n.Role != meta.Active {
			continue
		}
		// The plan could keep the replicas on a silent node, or wait for new ones there.
		if nodes++; reports[n.ID] == nil && replicas != t.Copies {
			return rpc.Errorf(rpc.Conflict, "node %s does not answer, so the number of replicas cannot change; start it, or give it up with hhctl remove %[1]s", n.ID)
		}
	}
	if replicas > nodes {
		return rpc.Errorf(rpc.Conflict, "%d replicas need as many nodes, and the cluster has %d; first start more with --join", replicas, nodes)
	}
	t.Copies = replicas
	return nil
}

// Drain notes in t that a running node is to leave. name is its id or address.
func Drain(t *meta.Topology, reports health.Reports, name string) (peers.Peer, error) {
	n, err := find(t, name, func(id rpc.NodeID) bool { return reports[id] != nil })
	switch {
	case err != nil:
		return peers.Peer{}, err
	case n.Role == meta.Draining, n.Role == meta.Removing:
	case reports[n.ID] == nil:
		err = rpc.Errorf(rpc.Conflict, "node %s does not answer, so it cannot be drained; start it, or give it up with hhctl remove %[1]s", n.ID)
	case !hasReplacement(t, reports, n.ID):
		err = rpc.Errorf(rpc.Conflict, "node %s is the last that can hold shards; first start another with --join", n.ID)
	default:
		n.Role = meta.Draining
	}
	return n.Peer, err
}

// Remove notes in t that a dead node is gone for good. name is its id or address.
func Remove(t *meta.Topology, reports health.Reports, name string) (peers.Peer, error) {
	n, err := find(t, name, func(id rpc.NodeID) bool { return reports[id] == nil })
	switch {
	case err != nil && name != "" && name == t.First:
		// The first node was lost and has left the topology, but the cluster still
		// probes its address. Removing it ends that.
		first := peers.Peer{ID: rpc.NodeID(name), Addr: name} // Its id is forgotten.
		t.First, t.Retired = "", append(slices.Clip(t.Retired), first)
		return first, nil
	case err != nil:
		return peers.Peer{}, err
	case n.Role == meta.Removing:
		return n.Peer, nil
	case reports[n.ID] != nil:
		return n.Peer, rpc.Errorf(rpc.Conflict, "node %s is running; retire it with hhctl drain %[1]s, which moves its replicas first", n.ID)
	case !hasReplacement(t, reports, n.ID):
		return n.Peer, rpc.Errorf(rpc.Conflict, "no other node can hold the shards of node %s; first start one with --join", n.ID)
	}
	for _, g := range t.Groups() {
		if holds(g, reports, n.ID) && !reports.Quorate(g.ID) {
			return n.Peer, rpc.Errorf(rpc.Conflict,
				"%s cannot do without node %s, which has its last replica or one that its majority needs; start the node again, or see docs/recovery.md",
				replica.Name(g.ID), n.ID)
		}
	}
	n.Role = meta.Removing
	return n.Peer, nil
}

// find looks a node up by id or address. Where several have had one address it
// takes the latest for which fits is true. A retired node is returned with the
// role Removing, so that repeating an order succeeds.
func find(t *meta.Topology, name string, fits func(rpc.NodeID) bool) (*meta.Node, error) {
	named := func(p peers.Peer) bool { return string(p.ID) == name || p.Addr == name }
	var found *meta.Node
	var known []string
	for i, n := range t.Nodes {
		if named(n.Peer) && (found == nil || fits(n.ID)) {
			found = &t.Nodes[i]
		}
		known = append(known, string(n.ID)+" at "+n.Addr)
	}
	if found != nil {
		return found, nil
	}
	if i := slices.IndexFunc(t.Retired, named); i >= 0 {
		return &meta.Node{Peer: t.Retired[i], Role: meta.Removing}, nil
	}
	return nil, rpc.Errorf(rpc.NotFound, "there is no node %.80q; give an id or address from hhctl status, such as %s",
		name, strings.Join(known[:min(3, len(known))], ", "))
}
