package placement

import (
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// A shard takes no writes while its children are founded, so these limits keep
// that time short. A shard that needs more children is split again afterwards.
const (
	maxChildren        = 4
	maxPendingChildren = 8
)

// startSplits gives children to the shards that should have them, and that
// have all their replicas running and in place.
func startSplits(t *meta.Topology, reports health.Reports) {
	if t.WantShards <= len(t.Shards) && len(t.Cuts) == 0 {
		return
	}
	pending := 0
	for _, s := range t.Shards {
		pending += len(s.Children)
	}
	for i, n := range pieces(t.Shards, t.WantShards) {
		s := &t.Shards[i]
		edges := edges(s.Slots, n, t.Cuts)
		count := min(len(edges)-1, maxChildren)
		if count == 1 || len(s.Children) > 0 || pending+count > maxPendingChildren || !allActive(t, s.Place.Replicas) {
			continue
		}
		if leader := reports.Leader(s.ID); !leader.Leading || !reports.Settled(s.ID, leader.Members, s.Place) {
			continue
		}
		pending += count
		// Cutting between the final pieces keeps those even.
		edge := func(child int) int { return edges[child*(len(edges)-1)/count] }
		for child := range count {
			t.LastShardID++
			slots := sketches.Range{Start: edge(child), End: edge(child + 1)}
			s.Children = append(s.Children, meta.Shard{ID: t.LastShardID, Slots: slots, Place: leaderFirst(s.Place)})
		}
	}
}

// edges bounds the pieces that a range is to become: those that the cuts make
// or, if none falls within it, n even ones.
func edges(r sketches.Range, n int, cuts []int) []int {
	inner := slices.DeleteFunc(slices.Clone(cuts), func(slot int) bool { return slot <= r.Start || slot >= r.End })
	if len(inner) == 0 {
		for i := 1; i < n; i++ {
			inner = append(inner, r.Start+i*r.Len()/n)
		}
	}
	return slices.Concat([]int{r.Start}, inner, []int{r.End})
}

// pieces says how many shards each of these is to become, so that there are
// want and the widest is as narrow as it can be.
func pieces(shards []meta.Shard, want int) []int {
	counts, have := make([]int, len(shards)), 0
	for i, s := range shards {
		counts[i] = max(1, len(s.Children))
		have += counts[i]
	}
	for ; have < want; have++ {
		widest := 0
		for i, s := range shards {
			if s.Slots.Len()*counts[widest] > shards[widest].Slots.Len()*counts[i] {
				widest = i
			}
		}
		counts[widest]++
	}
	return counts
}

// leaderFirst puts the planned leader first. That spares a transfer, since
// a new group's first founder leads it.
func leaderFirst(p meta.Placement) meta.Placement {
	others := slices.DeleteFunc(slices.Clone(p.Replicas), func(n rpc.NodeID) bool { return n == p.Leader })
	p.Replicas = append([]rpc.NodeID{p.Leader}, others...)
	return p
}

// finishSplits replaces each shard whose children are ready by those.
func finishSplits(t *meta.Topology, reports health.Reports) {
	var shards []meta.Shard
	for _, s := range t.Shards {
		if len(s.Children) > 0 && !slices.ContainsFunc(s.Children, func(child meta.Shard) bool { return !ready(s, child, reports) }) {
			shards = append(shards, s.Children...)
		} else {
			shards = append(shards, s)
		}
	}
	t.Shards = shards
}

// ready reports whether a child can take over from its parent. It must have a
// leader, which shows that it is on a majority's disks. It also waits for nodes
// that are about to found it, which would otherwise get it over the network.
func ready(parent, child meta.Shard, reports health.Reports) bool {
	return reports.Leader(child.ID).Leading && !slices.ContainsFunc(child.Place.Replicas, func(node rpc.NodeID) bool {
		r := reports[node]
		if r == nil {
			return false
		}
		_, founded := r.Groups[child.ID]
		return !founded && r.Damaged[child.ID] == "" && r.Groups[parent.ID].Leader != ""
	})
}
