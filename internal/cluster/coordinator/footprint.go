package coordinator

import (
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// reservedShards caps how many of a node's shards an existing stream reserves
// memory for. Few streams have enough keys to fill more tables than that, and
// without the cap a split into many shards would leave no room for a new stream.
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
func maxSize(config sketches.Config, shards int) float64 {
	algorithm, _, err := catalog.Resolve(config)
	if err != nil {
		return 0 // This release cannot run it, so it holds nothing here.
	}
	tables := placementOf(algorithm).mostHolders(shards)
	if algorithm.SharesMemory {
		tables = min(tables, 1)
	}
	return float64(algorithm.MaxSize(config)) * float64(tables)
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
