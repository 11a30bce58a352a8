package conformance_test

import (
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

// One shard samples thinly, which must cast no doubt on the others' keys.
func TestStickyShardsAtDifferentRates(t *testing.T) {
	c := newCluster(t, sketches.Config{Algorithm: "sticky", Epsilon: 0.01, Confidence: sure, Seed: 1}, 8)
	c.ingest(append(singletons(2000), event{"giant", 1e9}))
	for _, e := range numbers(0, 3, 5e7-1) {
		if sameShard := sketches.SlotOf(sketches.Hash([]byte(e.key), 1))/128 == sketches.SlotOf(sketches.Hash([]byte("giant"), 1))/128; !sameShard {
			c.ingest([]event{e})
		}
	}
	if a := c.ask(sketches.Query{MinCount: 5.5e7}); len(a.Items) != 1 || len(a.Warnings) > 0 {
		t.Errorf("got %+v", a)
	}
}
