package replica

import (
	"maps"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/shard"
)

// FoundChild starts a child of a sealed shard, unless the node has a copy. Nor
// does it once the split is over: the node may since have had a copy and given
// it up, and a second would vote under the same name with a forgotten past.
func (s *Set) FoundChild(parent *shard.Shard, child meta.Shard) error {
	s.change.Lock()
	defer s.change.Unlock()
	if slices.Contains(s.IDs(), child.ID) || !s.view.State().Unborn(child.ID) {
		return nil
	}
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

// Faults is Damaged, and the children of splits under way that this node has
// failed to found. A split does not wait for those where a majority has them.
func (s *Set) Faults() map[raftlog.GroupID]error {
	state := s.view.State()
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.unfounded, func(id raftlog.GroupID, _ error) bool { return !state.Unborn(id) })
	faults := maps.Clone(s.unfounded)
	maps.Copy(faults, s.damaged)
	return faults
}
