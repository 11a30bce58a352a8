package hcount

import (
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func integers(t *testing.T, c sketches.Config) sketches.Config {
	c.Keys = sketches.IntKeys
	c, err := complete(c)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// The paper's example is 47K counters for M = 2^20, ε = 0.001 and ρ = 0.95. Our
// first table has half of the risk, which takes one row more than its 17.
func TestProposition1(t *testing.T) {
	f := rangesOf(integers(t, sketches.Config{KeyRange: 1 << 20, Epsilon: 0.001, Confidence: 0.95})).tiers[0].family
	if f.Width() != 2719 || f.Depth() != 18 {
		t.Errorf("got %d rows of %d", f.Depth(), f.Width())
	}
}
