package conformance_test

import (
	"math/rand/v2"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

// onDisk gives concise, which has no epsilon, the least memory in its place.
// With no threshold either, it is held to exact counts.
func onDisk(c sketches.Config) sketches.Config {
	if c.Algorithm == "concise" {
		c.Epsilon, c.Memory = 0, 64<<10
	}
	return c
}

// The confidences are so high that any miss is a fault.
func TestConciseSamples(t *testing.T) {
	const sure = 0.9999999
	for i, shape := range shapes() {
		random := rand.New(rand.NewPCG(uint64(i), 1))
		config := sketches.Config{Algorithm: "concise", Above: 3000, Below: 1000, Recall: sure, Rejection: sure, Confidence: sure, Seed: random.Uint64()}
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
