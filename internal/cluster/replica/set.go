// Package replica holds a node's own replicas of the Raft groups.
package replica

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// Replica is one running replica of a group.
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
	// workers is shared by the shards.
	workers shard.Workers
	// budget may be nil.
	budget Budget

	// change is held while a replica is made or destroyed, so that lookups
	// do not wait for the disk.
	change sync.Mutex
	// wanted counts the calls of Prepare for each group, so that DestroyIf can
	// tell that a leader asked for the replica while it was deciding.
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

// Damaged says what is wrong with each replica that has halted or could not be opened.
func (s *Set) Damaged() map[raftlog.GroupID]error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return maps.Clone(s.damaged)
}

// Disk says whether the replicas can store what they are sent.
func (s *Set) Disk() raftlog.DiskStatus { return s.host.Disk() }

// IDs lists the groups of which there is a replica, running or damaged.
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

// OpenStored starts every replica on disk. A corrupt one is left untouched, in
// case it is the last, and listed by Damaged. So is one of a newer release.
func (s *Set) OpenStored() error {
	s.change.Lock()
	defer s.change.Unlock()
	ids, err := s.host.Stored()
	if err != nil {
		return err
	}
	for _, id := range ids {
		if _, err := s.open(id); errors.Is(err, raftlog.ErrCorrupt) || errors.Is(err, version.ErrNewer) {
			s.mu.Lock()
			s.damaged[id] = err
			s.mu.Unlock()
		} else if err != nil {
			return fmt.Errorf("opening %s: %w", Name(id), err)
		}
	}
	return nil
}

// Prepare returns the node's replica of a group, making an empty one in place of
// a missing or damaged one. Only a confirmed leader of the group may ask, since
// that proves that a damaged replica is not the last.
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
		return nil, cause // Its files are sound, and Repair starts it again.
	}
	return s.open(id)
}

// DestroyIf destroys a replica if unneeded says so, and no leader has asked for
// the replica in the meantime.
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
		r.Shard.UseWorkers(&s.workers)
		machine = s.machine(r.Shard)
	}
	var err error
	if r.Group, err = s.host.Open(id, machine); err != nil {
		r.free()
		return nil, err
	}
	s.put(id, r)
	return r, nil
}

func (s *Set) destroy(id raftlog.GroupID) error {
	s.mu.Lock()
	defer s.running[id].free()
	delete(s.running, id)
	delete(s.damaged, id)
	s.mu.Unlock()
	return s.host.Destroy(id)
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
	state.UseWorkers(&s.workers)
	g, err := s.host.Found(id, s.machine(state), founders)
	if err != nil {
		state.Close()
		return err
	}
	s.put(id, &Replica{Group: g, Shard: state})
	return nil
}

// FoundChild starts a child of a sealed shard, unless the node has a replica. It
// also does nothing once the split is over. By then the node may have had a replica
// and deleted it, and a second would vote under the same name without remembering
// the first one's votes.
func (s *Set) FoundChild(parent *shard.Shard, child meta.Shard) error {
	s.change.Lock()
	defer s.change.Unlock()
	if slices.Contains(s.IDs(), child.ID) || !s.view.State().IsPendingChild(child.ID) {
		return nil
	}
	defer s.reserveChild(parent)()
	state, err := parent.Child(child.Slots)
	if err == nil {
		err = s.found(child.ID, state, child.Place.Replicas)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if delete(s.unfounded, child.ID); err != nil {
		s.unfounded[child.ID] = err
	}
	return err
}

// Faults returns what Damaged does, and adds the children of splits under way that
// this node failed to found. The planner then does not wait for this node, if a
// majority has founded them.
func (s *Set) Faults() map[raftlog.GroupID]error {
	state := s.view.State()
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.unfounded, func(id raftlog.GroupID, _ error) bool { return !state.IsPendingChild(id) })
	faults := maps.Clone(s.unfounded)
	maps.Copy(faults, s.damaged)
	return faults
}
