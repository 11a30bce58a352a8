package coordinator

import (
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestReservedFollowsTheShardsThatHoldAStream(t *testing.T) {
	for _, c := range []struct {
		config sketches.Config
		shards int
		times  float64
	}{
		{sketches.Config{}, 8, 8},
		{sketches.Config{}, 256, reservedShards},
		{sketches.Config{Algorithm: "itemsets"}, 8, 8},
		{sketches.Config{Window: sketches.Window{Duration: time.Hour}}, 8, 1},
		{sketches.Config{Algorithm: "concise", Above: 100, Below: 10}, 8, 1},
	} {
		config, err := complete(c.config)
		if err != nil {
			t.Fatal(err)
		}
		reserved := func(shards int) float64 {
			state := meta.Initial(peers.Peer{ID: "a"}, shards, 1)
			state.Streams = []*meta.Stream{{Config: config}}
			return Reserved(state)
		}
		if one, all := reserved(1), reserved(c.shards); one == 0 || all != c.times*one {
			t.Errorf("%+v: %v bytes with one shard, and %v with %d", c.config, one, all, c.shards)
		}
	}
}
