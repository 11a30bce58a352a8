package replica

import (
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
)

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
