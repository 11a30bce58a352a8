// The race detector allocates by itself, and empties pools at random.
//go:build !race

package shard

import (
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestSmallWriteAllocatesOnlyItsResult(t *testing.T) {
	s, d := New(sketches.AllSlots()), define(t, 1, "frequent")
	one := part(t, d, sketches.AllSlots(), event{"a", 1})
	var commands [][]byte
	for seq := range uint64(101) {
		commands = append(commands, WriteCommand(d, numbered(1, seq, seq), one))
	}
	allocs := testing.AllocsPerRun(100, func() {
		s.Apply(at(0), commands[0])
		commands = commands[1:]
	})
	if expectTotal(t, s, d, 101); allocs > 1 {
		t.Errorf("%v allocations for one event", allocs)
	}
}
