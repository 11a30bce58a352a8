package itemsets_test

import (
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestDetachedQueriesRunBesideWrites(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 5))
	s := newStream(t, sketches.Config{Epsilon: 1.0 / 32, Memory: 32 << 10}, 1, nil)
	q, baskets := sketches.Query{MinCount: 25}, randomBaskets(random, 600, 0)
	answers := make([]sketches.Partial, 12)
	var running sync.WaitGroup
	for i := range answers {
		s.ingest(baskets[50*i:50*i+50], 25)
		finish := s.shards[0].(sketches.Detacher).Detach(q)
		running.Go(func() {
			var err error
			if answers[i], err = finish(); err != nil {
				t.Error(err)
			}
		})
	}
	running.Wait()
	truth := naive{maxSize: 32, counts: map[string]int64{}}
	for i, p := range answers {
		truth.add(baskets[50*i : 50*i+50])
		truth.check(t, q, s.finish(q, p), 32)
	}
}
