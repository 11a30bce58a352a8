package edge_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
	"github.com/hhcluster/hhcluster/sketches/frequent"
	"github.com/hhcluster/hhcluster/sketches/lossy"
)

const benchEvents = 1 << 21

// workload is blocks of 12-byte keys, drawn from ten million by a power law of
// that exponent; with exponent 0 no key repeats.
func workload(exponent float64) []sketches.Events {
	const blockLen = 4096
	r := rand.New(rand.NewPCG(1, 0))
	blocks := make([]sketches.Events, benchEvents/blockLen)
	var key []byte
	for i := range benchEvents {
		rank := uint64(i)
		if exponent != 0 {
			rank = uint64(math.Pow(r.Float64()*(math.Pow(1e7, 1-exponent)-1)+1, 1/(1-exponent)))
		}
		key = fmt.Appendf(key[:0], "k:%010x", rank*0x9e3779b97f%(1<<40))
		blocks[i/blockLen].Append(key, 1)
	}
	return blocks
}

func reportEvents(b *testing.B) {
	b.ReportMetric(float64(b.N)*benchEvents/1e6/b.Elapsed().Seconds(), "Mevents/s")
}

// BenchmarkPath times the builder alone, and then the whole way of an event
// into eight shards, on one core at the default epsilon.
func BenchmarkPath(b *testing.B) {
	for _, w := range []struct {
		name     string
		exponent float64
	}{{"skewed", 1.1}, {"flat", 0.8}, {"unique", 0}} {
		b.Run(w.name, func(b *testing.B) {
			blocks := workload(w.exponent)
			for _, a := range []sketches.Algorithm{frequent.Algorithm(), lossy.Algorithm()} {
				c := sketches.Config{Epsilon: 0.0001, Seed: 7}
				run := func(b *testing.B, send func(*sketches.Batch)) {
					builder := edge.New(a, c)
					for b.Loop() {
						for i := range blocks {
							must(b, builder.Add(&blocks[i]))
							if builder.Full() || i == len(blocks)-1 {
								send(builder.Flush())
							}
						}
					}
					reportEvents(b)
				}
				b.Run(a.Name+"/builder", func(b *testing.B) { run(b, func(*sketches.Batch) {}) })
				b.Run(a.Name+"/shards", func(b *testing.B) { run(b, newShards(b, a, c, 8).send) })
			}
		})
	}
}

// BenchmarkOneEvent is the work for a request of one line, with a new builder.
func BenchmarkOneEvent(b *testing.B) {
	a, c := frequent.Algorithm(), sketches.Config{Epsilon: 0.0001, Seed: 7}
	shards := newShards(b, a, c, 8)
	var e sketches.Events
	e.Append([]byte("198.18.0.100"), 1)
	b.ReportAllocs()
	for b.Loop() {
		builder := edge.New(a, c)
		must(b, builder.Add(&e))
		shards.send(builder.Flush())
	}
}
