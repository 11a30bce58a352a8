// Package replica holds a node's own copies of the Raft groups.
package replica

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// Replica is one running copy of a group.
type Replica struct {
	Group *raftlog.Group
	// Shard is nil in the metadata group.
	Shard *shard.Shard
}

// free gives back the scratch files of a replica whose group has stopped.
func (r *Replica) free() {
	if r != nil && r.Shard != nil {
		r.Shard.Close()
	}
}

// Set is the replicas on one node.
type Set struct {
	host *raftlog.Host
	view *meta.View
	disk sketches.Scratch

	// change is held while a replica is made or destroyed, so that lookups
	// do not wait for the disk.
	change sync.Mutex
	// wanted counts the calls of Prepare for each group.
	wanted map[raftlog.GroupID]uint64

	mu      sync.RWMutex
	running map[raftlog.GroupID]*Replica
	damaged map[raftlog.GroupID]error
	// unfounded has the children that FoundChild last failed to make.
	unfounded map[raftlog.GroupID]error
}

// New returns an empty set, whose metadata replica will publish to view. The
// shards keep their scratch files on disk or, if it is nil, in memory.
func New(host *raftlog.Host, view *meta.View, disk sketches.Scratch) *Set {
	return &Set{
		host: host, view: view, disk: disk,
		wanted:  map[raftlog.GroupID]uint64{},
		running: map[raftlog.GroupID]*Replica{},
		damaged: map[raftlog.GroupID]error{},

		unfounded: map[raftlog.GroupID]error{},
	}
}

// Get finds a running replica.
func (s *Set) Get(id raftlog.GroupID) (*Replica, bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	r, ok := s.running[id]
	return r, ok
}

// Running returns the running replicas.
func (s *Set) Running() map[raftlog.GroupID]*Replica {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return maps.Clone(s.running)
}

// Damaged says what is wrong with each copy that has halted or could not be opened.
func (s *Set) Damaged() map[raftlog.GroupID]error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return maps.Clone(s.damaged)
}

// IDs lists the groups of which there is a copy, running or damaged.
func (s *Set) IDs() []raftlog.GroupID {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return slices.AppendSeq(slices.Collect(maps.Keys(s.running)), maps.Keys(s.damaged))
}

// Name is what messages call a group.
func Name(id raftlog.GroupID) string {
	if id == meta.Group {
		return "the metadata"
	}
	return fmt.Sprint("shard ", id)
}

func (s *Set) put(id raftlog.GroupID, r *Replica) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running[id] = r
	delete(s.damaged, id)
}
