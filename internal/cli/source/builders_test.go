package source

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hhcluster/hhcluster/client"
)

// What a runner holds is builders times the size of a range, however many sources it has.
func TestMemoryDoesNotGrowWithStreamsAndSources(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ streams, sets, size int }{{1, 16, MaxBudget}, {3, 5, MaxBudget}, {12, 2, MaxBudget}, {48, 2, 2 << 20}, {100, 2, firstBudget}} {
		synctest.Test(t, func(t *testing.T) {
			r, target := NewRunner(Config{}), &Target{Streams: make([]client.Stream, c.streams)}
			var seen sync.Map
			var sets atomic.Int64
			var ranges sync.WaitGroup
			for range 50 {
				b, err := r.buildersFor(target)
				if err != nil {
					t.Fatal(err)
				}
				ranges.Go(func() {
					set := b.borrow()
					if _, known := seen.LoadOrStore(set[0], true); !known {
						sets.Add(1)
					}
					time.Sleep(time.Second)
					b.giveBack(set, true)
				})
			}
			ranges.Wait()
			size := newBudget()
			size.share(c.streams)
			for range 20 {
				size.adjust(false)
			}
			if sets.Load() != int64(c.sets) || size.get() != c.size {
				t.Errorf("%d streams have %d sets of builders and ranges of %d bytes, want %d and %d", c.streams, sets.Load(), size.get(), c.sets, c.size)
			}
		})
	}
}
