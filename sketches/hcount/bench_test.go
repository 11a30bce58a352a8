package hcount_test

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/hcount"
)

// BenchmarkApply hashes and applies distinct keys in parts of a usual size, in
// turn to as many sketches as 8 shards of 3 replicas have.
func BenchmarkApply(b *testing.B) {
	const partLen, keyLen = 6250, 16
	all := make([]*hcount.Synopsis, 24)
	for i := range all {
		all[i] = newCounter(b, sketches.Config{}).Synopsis
	}
	part := sketches.Batch{Hashes: make([]uint64, partLen), Totals: []sketches.SlotTotal{{Weight: partLen}}}
	for range partLen {
		part.Append(make([]byte, keyLen), 1)
	}
	random := rand.NewPCG(1, 1)
	for turn := 0; b.Loop(); turn++ {
		for i := range part.Hashes {
			binary.LittleEndian.PutUint64(part.Key(i), random.Uint64())
			part.Hashes[i] = sketches.Hash(part.Key(i), 0)
		}
		must(b, all[turn%len(all)].Apply(&part))
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*partLen), "ns/entry")
}

func BenchmarkQuery(b *testing.B) {
	c := newCounter(b, sketches.Config{})
	c.flood("k", 35_000, 1)
	for b.Loop() {
		c.ask(sketches.Query{K: 100})
	}
}
