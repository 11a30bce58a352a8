package replica

import (
	"io"

	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/shard"
)

// Budget is the node's memory, for the times when a shard's state is held twice.
type Budget interface {
	// Insist takes memory for work that cannot be refused.
	Insist(bytes int64) (release func())
	// Loading takes memory as a snapshot is read.
	Loading(snapshot io.Reader) (_ io.Reader, release func())
}

// UseBudget makes splits and the loading of snapshots draw on b. Call it before
// any replica is opened.
func (s *Set) UseBudget(b Budget) { s.budget = b }

// machine is what runs a shard in its group.
func (s *Set) machine(state *shard.Shard) raftlog.StateMachine {
	if s.budget == nil {
		return state
	}
	return budgetedShard{state, s.budget}
}

type budgetedShard struct {
	*shard.Shard
	budget Budget
}

func (s budgetedShard) Load(snapshot io.Reader) error {
	r, release := s.budget.Loading(snapshot)
	defer release()
	return s.Shard.Load(r)
}

// reserveChild takes the memory to make a child: each table is saved, loaded and only then narrowed.
func (s *Set) reserveChild(parent *shard.Shard) (release func()) {
	if s.budget == nil {
		return func() {}
	}
	return s.budget.Insist(3 * parent.Size())
}
