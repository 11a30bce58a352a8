package admission

import (
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hhcluster/hhcluster/rpc"
)

func TestAGateServesBurstsAndRefusesOverload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		busy := errors.New("busy")
		gate, outcomes := NewGate(2, 2500*time.Millisecond, busy), make(chan error, 10)
		for range cap(outcomes) {
			go func() {
				err := gate.Enter(t.Context())
				if err == nil {
					time.Sleep(time.Second)
					gate.Leave()
				}
				outcomes <- err
			}()
		}
		tally := map[error]int{}
		for range cap(outcomes) {
			tally[<-outcomes]++
		}
		if tally[nil] != 6 || tally[busy] != 4 {
			t.Errorf("got %v, want two served in each of three seconds, and the rest refused", tally)
		}
	})
}

func TestABudgetIsNeverPassed(t *testing.T) {
	b := &Budget{Limit: 100}
	var wg sync.WaitGroup
	for i := range int64(8) {
		wg.Go(func() {
			var own int64
			defer b.Free(&own)
			for step := range int64(2000) {
				before, to := own, (7*i+step)%60
				if err := b.Resize(&own, to); err != nil && (rpc.CodeOf(err) != rpc.Overloaded || to < before || own != before) {
					t.Errorf("from %d to %d: %v, and %d are held", before, to, err, own)
				}
				if held := b.Held(); held > b.Limit || held < own {
					t.Errorf("%d are held, %d of them by one", held, own)
				}
			}
		})
	}
	wg.Wait()
	if err := b.Resize(new(int64), 101); b.Held() != 0 || rpc.CodeOf(err) != rpc.TooLarge || Reason(err) != "inflight" {
		t.Errorf("%d are held; what can never fit: %v", b.Held(), err)
	}
}
