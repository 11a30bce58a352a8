// Package replicas holds a node's own copies of the Raft groups.
package replicas

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/hhcluster/hhcluster/internal/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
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

// New returns an empty set, whose metadata replica will publish to view.
func New(host *raftlog.Host, view *meta.View) *Set {
	return &Set{
		host: host, view: view,
		wanted:  map[raftlog.GroupID]uint64{},
		running: map[raftlog.GroupID]*Replica{},
		damaged: map[raftlog.GroupID]error{},

		unfounded: map[raftlog.GroupID]error{},
	}
}

// UseScratch gives the shards a disk for their scratch files. Call it first.
func (s *Set) UseScratch(disk sketches.Scratch) { s.disk = disk }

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

// OpenStored starts every replica on disk. A corrupt one is left untouched, in
// case it is the last, and listed by Damaged.
func (s *Set) OpenStored() error {
	s.change.Lock()
	defer s.change.Unlock()
	ids, err := s.host.Stored()
	if err != nil {
		return err
	}
	for _, id := range ids {
		if _, err := s.open(id); errors.Is(err, raftlog.ErrCorrupt) {
			s.mu.Lock()
			s.damaged[id] = err
			s.mu.Unlock()
		} else if err != nil {
			return fmt.Errorf("opening %s: %w", Name(id), err)
		}
	}
	return nil
}

// Name is what messages call a group.
func Name(id raftlog.GroupID) string {
	if id == meta.Group {
		return "the metadata"
	}
	return fmt.Sprint("shard ", id)
}

// FoundMetadata starts the metadata group of a new cluster.
func (s *Set) FoundMetadata(state *meta.State) error {
	s.change.Lock()
	defer s.change.Unlock()
	g, err := s.host.Found(meta.Group, meta.NewMachine(state, s.view), state.Metadata.Replicas)
	if err != nil {
		return err
	}
	s.put(meta.Group, &Replica{Group: g})
	s.view.Offer(state)
	return nil
}

// FoundShard starts a shard of a new cluster.
func (s *Set) FoundShard(id raftlog.GroupID, state *shard.Shard, founders []rpc.NodeID) error {
	s.change.Lock()
	defer s.change.Unlock()
	return s.found(id, state, founders)
}

func (s *Set) found(id raftlog.GroupID, state *shard.Shard, founders []rpc.NodeID) error {
	state.UseScratch(s.disk)
	g, err := s.host.Found(id, state, founders)
	if err != nil {
		state.Close()
		return err
	}
	s.put(id, &Replica{Group: g, Shard: state})
	return nil
}

// Prepare returns the node's copy of a group, making an empty one in place of
// a missing or damaged one. Only a confirmed leader of the group may ask, since
// that proves that a damaged copy is not the last.
func (s *Set) Prepare(id raftlog.GroupID) (*Replica, error) {
	s.change.Lock()
	defer s.change.Unlock()
	s.wanted[id]++
	if r, ok := s.Get(id); ok {
		return r, nil
	}
	if cause := s.Damaged()[id]; errors.Is(cause, raftlog.ErrCorrupt) {
		if err := s.destroy(id); err != nil {
			return nil, err
		}
	} else if cause != nil {
		return nil, cause // Its files are sound, and Mend starts it again.
	}
	return s.open(id)
}

// DestroyIf destroys a copy if unneeded says so, and no leader has asked for
// the copy in the meantime.
func (s *Set) DestroyIf(id raftlog.GroupID, unneeded func() bool) error {
	s.change.Lock()
	before := s.wanted[id]
	s.change.Unlock()
	if !unneeded() {
		return nil
	}
	s.change.Lock()
	defer s.change.Unlock()
	if s.wanted[id] != before {
		return nil
	}
	return s.destroy(id)
}

func (s *Set) open(id raftlog.GroupID) (*Replica, error) {
	r := &Replica{}
	var machine raftlog.StateMachine = meta.NewMachine(&meta.State{}, s.view)
	if id != meta.Group {
		r.Shard = shard.Empty()
		r.Shard.UseScratch(s.disk)
		machine = r.Shard
	}
	var err error
	if r.Group, err = s.host.Open(id, machine); err != nil {
		r.free()
		return nil, err
	}
	s.put(id, r)
	return r, nil
}

func (s *Set) put(id raftlog.GroupID, r *Replica) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running[id] = r
	delete(s.damaged, id)
}

func (s *Set) destroy(id raftlog.GroupID) error {
	s.mu.Lock()
	defer s.running[id].free()
	delete(s.running, id)
	delete(s.damaged, id)
	s.mu.Unlock()
	return s.host.Destroy(id)
}
