package edge_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
	"github.com/hhcluster/hhcluster/sketches/frequent"
	"github.com/hhcluster/hhcluster/sketches/lossy"
)

const benchBlock = 4096

// drawn is blocks of 12-byte keys, drawn from ten million by a power law of
// that exponent; with exponent 0 no key repeats.
func drawn(exponent float64) []sketches.Events {
	const events = 1 << 21
	r := rand.New(rand.NewPCG(1, 0))
	blocks := make([]sketches.Events, events/benchBlock)
	var key []byte
	for i := range events {
		rank := uint64(i)
		if exponent != 0 {
			rank = uint64(math.Pow(r.Float64()*(math.Pow(1e7, 1-exponent)-1)+1, 1/(1-exponent)))
		}
		key = fmt.Appendf(key[:0], "k:%010x", rank*0x9e3779b97f%(1<<40))
		blocks[i/benchBlock].Append(key, 1)
	}
	return blocks
}

// lines is blocks of the lines of a file.
func lines(b *testing.B, path string) (blocks []sketches.Events) {
	text, err := os.ReadFile(path)
	must(b, err)
	for len(text) > 0 {
		e := sketches.Events{Keys: make([]sketches.Span, 0, benchBlock)}
		start := 0
		for start < len(text) && e.Len() < benchBlock {
			line, _, _ := bytes.Cut(text[start:], []byte("\n"))
			e.Keys = append(e.Keys, sketches.Span{Start: uint32(start), End: uint32(start + len(line))})
			start = min(start+len(line)+1, len(text))
		}
		e.Data, text = text[:start], text[start:]
		blocks = append(blocks, e)
	}
	return blocks
}

// BenchmarkPath times the builder alone, and then the whole way of an event
// into eight shards, on one core at the default epsilon. The keys are already in
// memory: they are drawn here or, if HH_BENCH_DATA names a folder, are the lines
// of its skewed.txt, flat.txt and unique.txt. A batch's floor is the widest that
// any of its keys' bounds can be.
func BenchmarkPath(b *testing.B) {
	for _, w := range []struct {
		name     string
		exponent float64
	}{{"skewed", 1.1}, {"flat", 0.8}, {"unique", 0}} {
		b.Run(w.name, func(b *testing.B) {
			var blocks []sketches.Events
			if dir := os.Getenv("HH_BENCH_DATA"); dir != "" {
				blocks = lines(b, filepath.Join(dir, w.name+".txt"))
			} else {
				blocks = drawn(w.exponent)
			}
			for _, a := range []sketches.Algorithm{frequent.Algorithm(), lossy.Algorithm()} {
				c := sketches.Config{Epsilon: 0.0001, Seed: 7}
				b.Run(a.Name+"/builder", func(b *testing.B) { timePath(b, edge.New(a, c), blocks, func(*sketches.Batch) {}) })
				b.Run(a.Name+"/shards", func(b *testing.B) { timePath(b, edge.New(a, c), blocks, newShards(b, a, c, 8).send) })
			}
			for _, name := range []string{"lossy", "hcount"} {
				a, c, err := catalog.Resolve(sketches.Config{Algorithm: name, Seed: 7})
				must(b, err)
				b.Run(name+"-spilling/shards", func(b *testing.B) { timePath(b, edge.NewSpilling(a, c), blocks, newShards(b, a, c, 8).send) })
			}
		})
	}
}

func timePath(b *testing.B, builder *edge.Builder, blocks []sketches.Events, send func(*sketches.Batch)) {
	var events, floors int64
	for b.Loop() {
		for i := range blocks {
			must(b, builder.Add(&blocks[i]))
			if builder.Full() || i == len(blocks)-1 {
				batch := builder.Flush()
				events, floors = events+batch.Count, floors+batch.Floor
				send(batch)
			}
		}
	}
	b.ReportMetric(float64(events)/1e6/b.Elapsed().Seconds(), "Mevents/s")
	if floors > 0 {
		b.ReportMetric(float64(floors)/float64(b.N), "floor")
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
