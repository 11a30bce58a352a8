package meta

import (
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/sketches"
)

// BenchmarkStreams measures the work that still grows with the number of streams,
// which is what MaxStreams is set by.
func BenchmarkStreams(b *testing.B) {
	for _, n := range []int{5000, MaxStreams(version.Current) - 1} {
		m, _ := newMachine()
		config := sketches.Config{Algorithm: "frequent", Epsilon: 0.0001, Confidence: 1, Seed: 1 << 50}
		for i := range n {
			m.state.LastStreamID++
			m.state.Streams = append(m.state.Streams, &Stream{Name: fmt.Sprintf("%06d", i), ID: uint64(1 + i*7919%n), Config: config})
		}
		full, create := m.state, encode(b, Command{Create: &Stream{Name: "new", Config: config}})
		b.Run(fmt.Sprint("create/", n), func(b *testing.B) {
			for b.Loop() {
				m.state = full
				m.Apply(time.Time{}, create)
			}
		})
		b.Run(fmt.Sprint("ids/", n), func(b *testing.B) {
			for b.Loop() {
				full.StreamIDs()
			}
		})
		b.Run(fmt.Sprint("save/", n), func(b *testing.B) {
			for b.Loop() {
				if err := m.Save(io.Discard); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
