package groups_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// BenchmarkCrowd applies a million requests, by some 200,000 clients, to one replica of
// each of eight shards. A log's lines are that many milliseconds apart.
func BenchmarkCrowd(b *testing.B) {
	for _, apart := range []int64{0, 1, 600} {
		b.Run(fmt.Sprint("apart=", apart), func(b *testing.B) {
			c := sketches.Config{Grouped: true, Spread: true}
			if apart > 0 {
				c.Window.Duration = 7 * 24 * time.Hour
			}
			a, c, err := catalog.Resolve(c)
			if err != nil {
				b.Fatal(err)
			}
			var ranges []sketches.Range
			for start := 0; start < sketches.Slots; start += sketches.Slots / 8 {
				ranges = append(ranges, sketches.Range{Start: start, End: start + sketches.Slots/8})
			}
			batches := crowd(b, a, c, apart, ranges)
			var part sketches.Batch
			for b.Loop() {
				var size int64
				for i, r := range ranges {
					s := a.New(c, sketches.Home{Slots: r})
					for _, parts := range batches {
						if err := part.Decode(parts[i], c.Seed); err != nil {
							b.Fatal(err)
						}
						if err := s.Apply(&part); err != nil {
							b.Fatal(err)
						}
					}
					size += s.Size()
				}
				b.ReportMetric(float64(size)/(1<<20), "MiB")
			}
		})
	}
}

func crowd(b *testing.B, a sketches.Algorithm, c sketches.Config, apart int64, ranges []sketches.Range) (batches [][][]byte) {
	const lines, block = 1_000_000, 1000
	zipf, builder := rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.1, 1, 1e7), edge.New(a, c)
	for line := int64(0); line < lines; {
		var e sketches.Events
		for ; e.Len() < block; line++ {
			e.AppendGrouped(fmt.Appendf(nil, "2001:db8::%08x", zipf.Uint64()), fmt.Appendf(nil, "/item/%010x", zipf.Uint64()), 1)
			if apart > 0 {
				e.Clocks = append(e.Clocks, 1_700_000_000_000+line*apart/1000*1000)
			}
		}
		if err := builder.Add(&e); err != nil {
			b.Fatal(err)
		}
		if builder.Full() || line == lines {
			batch := builder.Flush()
			edge.Weigh(a, batch)
			batches = append(batches, edge.Cut(a, batch, ranges))
		}
	}
	return batches
}
