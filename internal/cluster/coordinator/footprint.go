package coordinator

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// weighTimeout is short because a size is not worth keeping a definition waiting for.
const weighTimeout = 500 * time.Millisecond

var weighStreams = rpc.Method[weighRequest, weighReply]{Name: "streams.weigh"}

type weighRequest struct {
	Shards []raftlog.GroupID
	// Stream is zero for all of them.
	Stream uint64
}

type weighReply struct {
	// Bytes is by stream id, and covers the shards in Weighed.
	Bytes   map[uint64]int64
	Weighed []raftlog.GroupID
}

// Sizes says what the stream with that id holds or, for zero, every stream: by id,
// summed over one replica of each shard. It asks the leaders and then the other
// replicas, and leaves out a shard for which none answers.
func (c *Coordinator) Sizes(ctx context.Context, stream uint64) map[uint64]int64 {
	var mu sync.Mutex
	sizes, left := map[uint64]int64{}, slices.Clone(c.cfg.Directory.State().Shards)
	failed := map[rpc.NodeID]bool{}
	for round := 0; round < 3 && len(left) > 0; round++ {
		asked := map[rpc.NodeID][]raftlog.GroupID{}
		for _, s := range left {
			nodes := append([]rpc.NodeID{c.cfg.Router.Guess(s.ID)}, s.Place.Replicas...)
			if i := slices.IndexFunc(nodes, func(n rpc.NodeID) bool { return !failed[n] }); i >= 0 {
				asked[nodes[i]] = append(asked[nodes[i]], s.ID)
			}
		}
		nodes := slices.Collect(maps.Keys(asked))
		each(len(nodes), func(i int) error {
			ctx, cancel := context.WithTimeout(ctx, weighTimeout<<round)
			defer cancel()
			reply, err := weighStreams.Call(ctx, c.cfg.Endpoint, nodes[i], &weighRequest{asked[nodes[i]], stream})
			mu.Lock()
			defer mu.Unlock()
			if failed[nodes[i]] = err != nil || len(reply.Weighed) < len(asked[nodes[i]]); err != nil {
				return nil
			}
			for id, size := range reply.Bytes {
				sizes[id] += size
			}
			left = slices.DeleteFunc(left, func(s meta.Shard) bool { return slices.Contains(reply.Weighed, s.ID) })
			return nil
		})
	}
	return sizes
}

func (c *Coordinator) serveWeigh(_ context.Context, req *weighRequest) (*weighReply, error) {
	reply := &weighReply{Bytes: map[uint64]int64{}}
	for _, id := range req.Shards {
		own, ok := c.cfg.Replicas.Get(id)
		if !ok || own.Shard == nil {
			continue
		}
		reply.Weighed = append(reply.Weighed, id)
		if req.Stream != 0 {
			reply.Bytes[req.Stream] += own.Shard.StreamSize(req.Stream) + own.Shard.IDSize(req.Stream)
			continue
		}
		for stream, size := range own.Shard.StreamSizes() {
			reply.Bytes[stream] += size
		}
		for stream, size := range own.Shard.IDSizes() {
			reply.Bytes[stream] += size
		}
	}
	return reply, nil
}

// tablesAtOnce is how many of a node's tables one ordinary batch may bring into being.
const tablesAtOnce = 16

// firstSize is what a new stream may take on a node in one step. Tables of keys
// grow as they fill, and are stopped by their share. A table of cells can be made
// whole before it has been weighed.
func firstSize(config sketches.Config, state *meta.State) float64 {
	config.Window = sketches.Window{} // A window adds its tables one by one.
	algorithm, config, err := catalog.Resolve(config)
	if err != nil || !admission.HasFixedTables(config) {
		return 0
	}
	return float64(algorithm.MaxSize(config)) * float64(min(mostShards(state), tablesAtOnce))
}

// mostShards is the number of shards on the node that holds the most.
func mostShards(state *meta.State) int {
	held, most := map[rpc.NodeID]int{}, 0
	for _, s := range state.Shards {
		for _, node := range s.Place.Replicas {
			held[node]++
			most = max(most, held[node])
		}
	}
	return most
}
