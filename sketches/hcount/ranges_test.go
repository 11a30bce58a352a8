package hcount

import (
	"bytes"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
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

func TestRangeGrowsWithItsKeys(t *testing.T) {
	c := integers(t, sketches.Config{KeyRange: 31, Width: 100, Depth: 4})
	s, builder := newSynopsis(c, sketches.Home{Slots: sketches.AllSlots()}), edge.New(Algorithm(), c)
	for _, step := range []struct {
		key   string
		cells int64
	}{{"30", 31}, {"0", 0}, {"961", 400 + 15}, {"31", 400 + 1}, {"923520", 0}, {"923521", 400 + 131058}, {"1.2.3.4", 0}} {
		var e sketches.Events
		e.Append([]byte(step.key), 1)
		before := savedLen(t, s)
		if err := builder.Add(&e); err != nil {
			t.Fatal(err)
		}
		// A cell is saved in a byte, and their number in up to two more.
		err := s.Apply(builder.Flush())
		if grown := savedLen(t, s) - before; err != nil || grown < step.cells || grown > step.cells+2 {
			t.Errorf("key %s took %d bytes, want %d cells; error %v", step.key, grown, step.cells, err)
		}
	}
}

func savedLen(t *testing.T, s sketches.Synopsis) int64 {
	var saved bytes.Buffer
	if err := s.Save(&saved); err != nil {
		t.Fatal(err)
	}
	return int64(saved.Len())
}
