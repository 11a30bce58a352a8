//go:build !purego

package grid

import "golang.org/x/sys/cpu"

func hasVector() bool { return cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ }

// columnsVector is Columns for P = 2^61 - 1, a positive multiple of lanes keys
// and a width m of at most maxVectorWidth. wrap is 2^32 mod m.
//
//go:noescape
func columnsVector(out []uint32, keys []uint64, a, b, wrap uint64, m, reciprocal float64)
