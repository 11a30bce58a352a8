//go:build linux

package chaos_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func TestEveryEventCountsOnce(t *testing.T) {
	injected, all := map[string]int{}, 0
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			// With one shard, a deposed leader has all it takes to give a stale answer.
			c := newCluster(t, seed, 1+seed%3)
			l := startLoad(c, true)
			for goal := all + *faults; all < goal && !t.Failed(); {
				for _, name := range c.round() {
					injected[name]++
					all++
				}
			}
			c.settle()
			c.must(errors.Join(l.finish(), l.check()))
			clustertest.Eventually(t, c.compareDigests)
			t.Logf("%d writes and %d reads fit the model", l.writes, l.read)
		})
	}
	t.Logf("%d faults: %v", all, injected)
}

func TestTheCheckFailsWithoutBatchIDs(t *testing.T) {
	c := newCluster(t, *firstSeed, 3)
	l := startLoad(c, false)
	c.round()
	c.settle()
	clustertest.Eventually(t, func() error {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.writes < 1000 {
			return fmt.Errorf("only %d writes", l.writes)
		}
		return nil
	})
	totals, order := l.finish(), l.check()
	if totals == nil || order == nil {
		t.Fatalf("retries with no id went unnoticed: the totals say %v, and the model %v", totals, order)
	}
	t.Logf("as it must be: %v; %v", totals, order)
}
