package edge_test

import (
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

func must(t testing.TB, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

// shards is a stream's synopses, fed as a cluster feeds them.
type shards struct {
	t         testing.TB
	algorithm sketches.Algorithm
	config    sketches.Config
	ranges    []sketches.Range
	synopses  []sketches.Synopsis
	part      sketches.Batch
}

func newShards(t testing.TB, a sketches.Algorithm, c sketches.Config, n int) *shards {
	s := &shards{t: t, algorithm: a, config: c}
	for i := range n {
		r := sketches.Range{Start: i * sketches.Slots / n, End: (i + 1) * sketches.Slots / n}
		s.ranges = append(s.ranges, r)
		s.synopses = append(s.synopses, a.New(c, sketches.Home{Slots: r}))
	}
	return s
}

func (s *shards) send(b *sketches.Batch) {
	for i, data := range edge.Cut(s.algorithm, b, s.ranges) {
		if data != nil {
			must(s.t, s.part.Decode(data, s.config.Seed))
			must(s.t, s.synopses[i].Apply(&s.part))
		}
	}
}
