package conformance_test

import (
	"math/rand/v2"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

// The confidences are so high that any miss is a fault.
func TestConciseSamples(t *testing.T) {
	for i, shape := range shapes() {
		random := rand.New(rand.NewPCG(uint64(i), 1))
		config := sketches.Config{Algorithm: "concise", Above: 3000, Below: 1000, Recall: sure, Rejection: sure, Confidence: sure, Memory: 64 << 10, Seed: random.Uint64()}
		c := newCluster(t, config, 1+random.IntN(4))
		c.run(random, stream(random, shape, true))
		a := c.ask(sketches.Query{MinCount: config.Above})
		listed := map[string]bool{}
		for _, it := range a.Items {
			listed[it.Key] = true
		}
		for key, truth := range c.truth {
			if listed[key] && truth <= config.Below || !listed[key] && truth >= config.Above {
				t.Errorf("%s: %s has %d; listed: %v", shape, key, truth, listed[key])
			}
		}
		if len(listed) == 0 || a.Confidence != sure {
			t.Errorf("%s: %d rows, with confidence %v", shape, len(listed), a.Confidence)
		}
	}
}
