package coordinator

import (
	"context"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// reservedShards is the most shards on a node for which a stream that exists
// keeps memory reserved. Spread thinner, few streams have keys enough to fill
// their tables, and a split would otherwise shut out every new stream.
const reservedShards = 16

// Reserved is the memory that the streams may come to need, with ordinary keys,
// on the node that holds the most shards.
func Reserved(state *meta.State) (bytes float64) {
	shards := min(mostShards(state), reservedShards)
	for _, s := range state.Streams {
		bytes += maxSize(s.Config, shards)
	}
	return bytes
}

// maxSize is a stream's memory on a node with that many shards.
func maxSize(config sketches.Config, shards float64) float64 {
	algorithm, _, err := catalog.Resolve(config)
	if err != nil {
		return 0 // This release cannot run it, so it holds nothing here.
	}
	if algorithm.Anchor.Len() > 0 || algorithm.SharesMemory {
		shards = min(shards, 1)
	}
	return float64(algorithm.MaxSize(config)) * shards
}

func mostShards(state *meta.State) float64 {
	held, most := map[rpc.NodeID]int{}, 0
	for _, s := range state.Shards {
		for _, node := range s.Place.Replicas {
			held[node]++
			most = max(most, held[node])
		}
	}
	return float64(most)
}

// createIfRoom makes a stream if there is memory for it. A node makes one at a
// time, so that a burst of them cannot all fit the same room.
func (c *Coordinator) createIfRoom(ctx context.Context, name string, config sketches.Config) (meta.Stream, bool, error) {
	select {
	case c.creating <- struct{}{}:
		defer func() { <-c.creating }()
	case <-ctx.Done():
		return meta.Stream{}, false, rpc.Errorf(rpc.Unavailable, "other streams are still being made; try again in a moment")
	}
	state := c.cfg.Directory.State()
	if s, ok := state.Stream(name); ok {
		return s, false, nil
	}
	if c.cfg.Admit != nil {
		if err := c.cfg.Admit(maxSize(config, mostShards(state)), Reserved(state)); err != nil {
			return meta.Stream{}, false, err
		}
	}
	return c.cfg.Directory.CreateStream(ctx, name, config)
}
