package admission

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

const (
	// replicaOverhead is what an idle replica takes for its Raft group and its log.
	replicaOverhead = 400 << 10
	// emptyTable is about the least that a synopsis holds.
	emptyTable = 1 << 10
	// splitAtOnce is the most shards that the planner splits at a time.
	splitAtOnce  = 4
	usageTimeout = 1500 * time.Millisecond
)

// usage is what some nodes hold.
type usage struct {
	// MaxMemory is the least --max-memory among them.
	MaxMemory int64
	Shards    map[raftlog.GroupID]shardUsage
}

type shardUsage struct {
	Bytes int64
	// Repeated is what each further child adds in a split. The rest is divided.
	Repeated int64
}

var askUsage = rpc.Method[struct{}, usage]{Name: "memory.usage"}

// HasFixedTables reports whether a stream counts in cells, which take the same memory
// on a shard however few of the keys it owns.
func HasFixedTables(c sketches.Config) bool {
	algorithm, _, err := catalog.Resolve(c)
	return err == nil && slices.Contains(algorithm.Takes, "width")
}

func (w *MemoryWatch) serveUsage(context.Context, *struct{}) (*usage, error) {
	fixed := map[uint64]bool{}
	for _, s := range w.cfg.View.State().Streams {
		fixed[s.ID] = HasFixedTables(s.Config)
	}
	u := &usage{MaxMemory: w.cfg.Memory.max, Shards: map[raftlog.GroupID]shardUsage{}}
	for id, own := range w.cfg.Replicas.Running() {
		if own.Shard == nil {
			continue
		}
		// Every child inherits what belongs to no table, which is the batch ids.
		size := own.Shard.Size() + replicaOverhead
		s := shardUsage{Bytes: size, Repeated: size}
		for stream, size := range own.Shard.StreamSizes() {
			s.Bytes, s.Repeated = s.Bytes+tableOverhead, s.Repeated+tableOverhead
			if !fixed[stream] {
				s.Repeated -= max(size-emptyTable, 0)
			}
		}
		u.Shards[id] = s
	}
	return u, nil
}

// survey asks the nodes that are to hold replicas. One that does not answer is left out.
func (w *MemoryWatch) survey(ctx context.Context, t *meta.Topology) (all usage, nodes int) {
	ctx, cancel := context.WithTimeout(ctx, usageTimeout)
	defer cancel()
	all.Shards = map[raftlog.GroupID]shardUsage{}
	var mu sync.Mutex
	var wg sync.WaitGroup
	for _, n := range t.Nodes {
		if n.Role != meta.Active {
			continue
		}
		nodes++
		wg.Go(func() {
			if u, err := askUsage.Call(ctx, w.cfg.Endpoint, n.ID, &struct{}{}); err == nil {
				mu.Lock()
				defer mu.Unlock()
				all.MaxMemory = min(cmp.Or(all.MaxMemory, u.MaxMemory), u.MaxMemory)
				maps.Copy(all.Shards, u.Shards)
			}
		})
	}
	wg.Wait()
	all.MaxMemory = cmp.Or(all.MaxMemory, w.cfg.Memory.max)
	return all, max(nodes, 1)
}

// onFullest is what the fullest node holds of shards that are that large together.
func onFullest(total int64, shards, replicas, nodes int) int64 {
	held := (shards*min(replicas, nodes) + nodes - 1) / nodes
	return total / int64(shards) * int64(held)
}

// AdmitScale works out what it costs to take the cluster from one topology to
// another that has new orders, and refuses what cannot fit.
func (w *MemoryWatch) AdmitScale(ctx context.Context, from, to *meta.Topology) (client.ScaleCost, error) {
	u, nodes := w.survey(ctx, from)
	cost := u.forecast(from, to, nodes)
	return cost, checkScale(cost)
}

func (u usage) forecast(from, to *meta.Topology, nodes int) client.ScaleCost {
	have := len(from.Shards)
	cost := client.ScaleCost{Shards: max(to.WantShards, have), Replicas: to.Copies, MaxMemory: u.MaxMemory}
	var total, repeated int64
	var sizes []int64
	for _, s := range from.Shards {
		total, repeated = total+u.Shards[s.ID].Bytes, repeated+u.Shards[s.ID].Repeated
		sizes = append(sizes, u.Shards[s.ID].Bytes)
	}
	added := cost.Shards - have
	cost.MemoryNow = onFullest(total, have, from.Copies, nodes)
	cost.MemoryAfter = onFullest(total+repeated/int64(have)*int64(added), cost.Shards, to.Copies, nodes)
	cost.CopyBytes = total * int64(max(0, min(to.Copies, nodes)-min(from.Copies, nodes)))
	cost.MemoryPeak = max(cost.MemoryNow, cost.MemoryAfter)
	slices.SortFunc(sizes, func(a, b int64) int { return cmp.Compare(b, a) })
	if added > 0 || cost.CopyBytes > 0 {
		cost.MemoryPeak += (loadCost - 1) * sizes[0]
	}
	// A parent stays until its children have taken over.
	for _, size := range sizes[:min(added, have, splitAtOnce)] {
		cost.MemoryPeak += size
	}
	return cost
}

// checkScale lets a cluster that is already short of memory split, as long as that
// adds little: more shards may be what it needs to spread over more nodes.
func checkScale(c client.ScaleCost) error {
	const advice = "ask for fewer shards or replicas, " + remedy
	switch limit := tablesLimit(c.MaxMemory); {
	case c.MemoryAfter > limit && c.MemoryAfter > c.MemoryNow+c.MemoryNow/8:
		return Refuse("stream_memory", rpc.NoSpace, "a node would hold about %v, not %v as now, and its streams get %v, half of --max-memory; %s",
			bytesize.Size(c.MemoryAfter), bytesize.Size(c.MemoryNow), bytesize.Size(limit), advice)
	case c.MemoryPeak > c.MaxMemory && c.MemoryPeak > c.MemoryNow:
		return Refuse("stream_memory", rpc.NoSpace, "a node would hold about %v while shards are copied, which is over its --max-memory of %v; %s",
			bytesize.Size(c.MemoryPeak), bytesize.Size(c.MaxMemory), advice)
	}
	return nil
}

// RestoreRoom is the most that the shards of a backup may hold together, in a cluster
// that has no streams. It allows all that a cluster of the same size can come to hold.
func (w *MemoryWatch) RestoreRoom(ctx context.Context) int64 {
	t := &w.cfg.View.State().Topology
	u, nodes := w.survey(ctx, t)
	return tablesCeiling(u.MaxMemory) / int64(max(1, min(t.Copies, nodes))) * int64(nodes)
}
