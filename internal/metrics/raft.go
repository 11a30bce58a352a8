package metrics

import (
	"context"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// Cluster is what a node knows of its cluster without asking every node.
type Cluster struct {
	Replicas *replica.Set
	State    func() *meta.State
	// Alive is what gossip says.
	Alive func(rpc.NodeID) bool
	Ready func(context.Context) error
}

// WatchCluster adds the health of the cluster and of this node's Raft groups.
func (m *Metrics) WatchCluster(c Cluster) {
	m.Gauge("ready", "Whether /readyz is true.", func() int64 { return int64(oneIf(c.Ready(context.Background()) == nil)) })
	m.Gauge("streams", "Streams in the cluster.", func() int64 { return int64(len(c.State().Streams)) })
	m.Gauge("shards", "Shards in the cluster.", func() int64 { return int64(len(c.State().Shards)) })
	m.Gauge("nodes", "Nodes in the cluster.", func() int64 { return int64(len(c.State().Nodes)) })
	m.Gauge("nodes_unreachable", "Nodes that gossip takes for dead.", func() (n int64) {
		for _, node := range c.State().Nodes {
			n += int64(oneIf(!c.Alive(node.ID)))
		}
		return n
	})
	var (
		hasLeader = gauge("raft_has_leader", "Whether this replica of a group knows of a leader.", "group")
		isLeader  = gauge("raft_is_leader", "Whether this replica leads its group.", "group")
		term      = gauge("raft_term", "This replica's term, which rises with each election.", "group")
		lastIndex = gauge("raft_last_index", "The last entry of this replica's log.", "group")
		applied   = gauge("raft_applied_index", "The last command that this replica applied.", "group")
		spare     = gauge("raft_spare_voters", "How many more of its voters the group can lose, as its leader sees it; -1 or less is no quorum.", "group")
		failed    = gauge("raft_failed_copies", "Replicas on this node that are damaged or have stopped.")
	)
	m.registry.MustRegister(collector(func(emit func(prometheus.Metric)) {
		broken := len(c.Replicas.Damaged())
		for id, own := range c.Replicas.Running() {
			s, group := own.Group.Status(), "metadata"
			if id != meta.Group {
				group = strconv.FormatUint(uint64(id), 10)
			}
			emit(hasLeader(oneIf(s.Leader != ""), group))
			emit(isLeader(oneIf(s.Leading), group))
			emit(term(float64(s.Term), group))
			emit(lastIndex(float64(s.LastIndex), group))
			emit(applied(float64(s.Applied), group))
			if s.Leading {
				emit(spare(float64(c.spareVoters(s.Members)), group))
			}
			if s.Err != nil {
				broken++
			}
		}
		emit(failed(float64(broken)))
	}))
}

func (c Cluster) spareVoters(members []raftlog.Member) int {
	voters, alive := 0, 0
	for _, m := range members {
		if m.Voter {
			voters++
			alive += int(oneIf(c.Alive(m.Node)))
		}
	}
	return alive - (voters/2 + 1)
}
