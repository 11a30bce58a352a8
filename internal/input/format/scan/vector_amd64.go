//go:build !purego

package scan

import "golang.org/x/sys/cpu"

func hasVector() bool { return cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasPOPCNT }

// findVector is findWords for text whose length is a positive multiple of 64.
// There must be room in dst for len(text)+spill entries.
//
//go:noescape
func findVector(dst []uint32, text []byte, base uint32, b byte) int

// maskVector is maskWords in SSE2, which every amd64 has.
//
//go:noescape
func maskVector(text *[64]byte, a, b byte) uint64

// skipVector is skipWords for text of more than last+33 bytes. It also passes the
// words that end no cell.
//
//go:noescape
func skipVector(text []byte, last int, first, final, delimiter byte) int
