package meta

import (
	"slices"

	"github.com/hhcluster/hhcluster/hashring"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// Placement is where a group should be. Its leader moves it there, so where it
// is now is known only to the group itself.
type Placement = hashring.Placement[rpc.NodeID]

// Topology is the nodes and the shards. It changes only as a whole, and only
// if nobody changed it first, so the code that plans changes is no part of the
// state machine and may differ between releases.
type Topology struct {
	// Epoch counts the changes.
	Epoch uint64
	// Copies is how many replicas a shard gets, where there are nodes enough.
	Copies int
	// Nodes is in order of joining.
	Nodes []Node
	// Retired nodes were drained or removed by an operator, and may not return.
	Retired []peers.Peer
	// First is the address of the founder, if that has no --join. With its disk
	// wiped it would found a second cluster, so the address is probed even after
	// the node has been given up as lost.
	First    string
	Metadata Placement
	// WantShards is how many shards there are to be, if that is more than there are.
	WantShards int
	// Cuts is the slots at which a shard is to begin, in order.
	Cuts []int
	// Shards is sorted by slot, and covers every slot once.
	Shards []Shard
	// LastShardID is the highest id ever given; none is given twice.
	LastShardID raftlog.GroupID
}

// Node is a member of the cluster.
type Node struct {
	peers.Peer
	Role Role
}

// Role says whether a node is to hold replicas. In every role but Active its
// replicas go elsewhere, and then it leaves the topology.
type Role uint8

// The values are stored.
const (
	Active Role = iota
	// Draining and Removing are an operator's decisions, and final.
	Draining
	Removing
	// Lost is the cluster's own decision, and undone if the node answers again.
	Lost
)

// Shard is a range of slots and the Raft group that holds it.
type Shard struct {
	ID    raftlog.GroupID
	Slots sketches.Range
	Place Placement
	// Children take the shard's place once they run. Until then they have its
	// Place, and each of those nodes founds them from its own replica.
	Children []Shard
}

// Initial is the state of a new cluster of one node.
func Initial(founder peers.Peer, shards, replicas int) *State {
	alone := Placement{Replicas: []rpc.NodeID{founder.ID}, Leader: founder.ID}
	t := Topology{Copies: replicas, Nodes: []Node{{Peer: founder}}, Metadata: alone}
	for _, slots := range hashring.Even(shards) {
		t.LastShardID++
		t.Shards = append(t.Shards, Shard{ID: t.LastShardID, Slots: slots, Place: alone})
	}
	return &State{Version: 1, Level: version.Current, Topology: t}
}

// Clone returns a copy whose nodes and shards may be changed. The slices within
// them are shared: replace those, do not write to them.
func (t *Topology) Clone() *Topology {
	c := *t
	c.Nodes, c.Shards = slices.Clone(t.Nodes), slices.Clone(t.Shards)
	return &c
}

// Node finds a node, or returns nil.
func (t *Topology) Node(id rpc.NodeID) *Node {
	if i := slices.IndexFunc(t.Nodes, func(n Node) bool { return n.ID == id }); i >= 0 {
		return &t.Nodes[i]
	}
	return nil
}

// IsRetired reports whether an operator has retired the node.
func (t *Topology) IsRetired(id rpc.NodeID) bool {
	return slices.ContainsFunc(t.Retired, func(p peers.Peer) bool { return p.ID == id })
}

// IsPendingChild reports whether a group is the child of a split that is under way.
func (t *Topology) IsPendingChild(id raftlog.GroupID) bool {
	return slices.ContainsFunc(t.Shards, func(s Shard) bool {
		return slices.ContainsFunc(s.Children, func(child Shard) bool { return child.ID == id })
	})
}

// Groups lists the metadata group, as a shard with no slots, and the shards.
func (t *Topology) Groups() []Shard {
	return append([]Shard{{ID: Group, Place: t.Metadata}}, t.Shards...)
}

// PlaceOf says where a group belongs, if it is in use.
func (t *Topology) PlaceOf(id raftlog.GroupID) (Placement, bool) {
	if id == Group {
		return t.Metadata, true
	}
	for i := range t.Shards {
		if t.Shards[i].ID == id {
			return t.Shards[i].Place, true
		}
	}
	return Placement{}, false
}

// valid reports whether the shards cover every slot once, which all readers of
// a State rely on.
func (t *Topology) valid() bool { return t.covers(t.Shards, sketches.Range{End: sketches.Slots}) }

func (t *Topology) covers(shards []Shard, slots sketches.Range) bool {
	next := slots.Start
	for _, s := range shards {
		if s.Slots.Start != next || s.Slots.End <= next || s.ID == Group || s.ID > t.LastShardID {
			return false
		}
		if len(s.Children) > 0 && !t.covers(s.Children, s.Slots) {
			return false
		}
		next = s.Slots.End
	}
	return next == slots.End
}
