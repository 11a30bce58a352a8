package meta

import (
	"slices"

	"github.com/hhcluster/hhcluster/hashring"
	"github.com/hhcluster/hhcluster/internal/peers"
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
	Nodes    []Node
	Metadata Placement
	// Shards is sorted by slot, and covers every slot once.
	Shards []Shard
	// LastShardID is the highest id ever given; none is given twice.
	LastShardID raftlog.GroupID
}

// Node is a member of the cluster.
type Node struct {
	peers.Peer
}

// Shard is a range of slots and the Raft group that holds it.
type Shard struct {
	ID    raftlog.GroupID
	Slots sketches.Range
	Place Placement
}

// Initial is the state of a new cluster of one node.
func Initial(founder peers.Peer, shards, copies int) *State {
	alone := Placement{Replicas: []rpc.NodeID{founder.ID}, Leader: founder.ID}
	t := Topology{Copies: copies, Nodes: []Node{{Peer: founder}}, Metadata: alone}
	for _, slots := range hashring.Even(shards) {
		t.LastShardID++
		t.Shards = append(t.Shards, Shard{ID: t.LastShardID, Slots: slots, Place: alone})
	}
	return &State{Version: 1, Topology: t}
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
func (t *Topology) valid() bool {
	next := 0
	for _, s := range t.Shards {
		if s.Slots.Start != next || s.Slots.End <= next || s.ID == Group || s.ID > t.LastShardID {
			return false
		}
		next = s.Slots.End
	}
	return next == sketches.Slots
}
