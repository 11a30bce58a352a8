//go:build !purego

package table

import "golang.org/x/sys/cpu"

func hasVector() bool {
	x := &cpu.X86
	return x.HasAVX512BW && x.HasAVX512CD && x.HasAVX512DQ && x.HasAVX512VL && x.HasBMI1 && x.HasBMI2
}

// probeVector is Table.probe, eight events at a time.
//
//go:noescape
func probeVector(b *block, tags []uint64) (found uint64)

// addHeldVector is Table.addHeld, but leaves keys of more than 32 bytes.
//
//go:noescape
func addHeldVector(b *block, events uint64, entries *Entry, places *uint32, arena *byte) (added uint64)
