package hcount_test

import (
	"bytes"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
	"github.com/hhcluster/hhcluster/sketches/hcount"
)

func TestRangeGrowsWithItsKeys(t *testing.T) {
	a := hcount.Algorithm()
	c, err := a.Complete(sketches.Config{Keys: sketches.IntKeys, KeyRange: 31, Width: 100, Depth: 4})
	if err != nil {
		t.Fatal(err)
	}
	s, builder := a.New(c, sketches.Home{Slots: sketches.AllSlots()}), edge.New(a, c)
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
