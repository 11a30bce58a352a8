package replica

import (
	"errors"
	"fmt"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/shard"
)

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

func (s *Set) destroy(id raftlog.GroupID) error {
	s.mu.Lock()
	defer s.running[id].free()
	delete(s.running, id)
	delete(s.damaged, id)
	s.mu.Unlock()
	return s.host.Destroy(id)
}
