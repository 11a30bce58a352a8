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

func TestClaimsWaitForMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := NewMemory(1600)
		m.tables.Store(800)
		var wg sync.WaitGroup
		for range 5 {
			wg.Go(func() {
				c := m.NewClaim()
				defer c.Release()
				if err := c.Wait(t.Context(), 300); err != nil || m.Work() > m.Largest() {
					t.Errorf("%v, with %d claimed", err, m.Work())
				}
				time.Sleep(time.Second)
			})
		}
		wg.Wait()

		all, small, ingests := m.NewClaim(), m.NewClaim(), &Budget{Limit: 400, Within: m}
		if err := errors.Join(all.Wait(t.Context(), 5000), small.Wait(t.Context(), 50)); err != nil || m.Work() != 750 {
			t.Fatalf("%v, with %d claimed", err, m.Work())
		}
		for _, err := range []error{m.NewClaim().Wait(t.Context(), 300), ingests.Resize(new(int64), 100)} {
			if Reason(err) != "work_memory" || ingests.Held() != 0 {
				t.Errorf("with no memory left: %v", err)
			}
		}
		release := m.Insist(300)
		during := m.Work()
		if release(); during != 1050 || m.Work() != 750 {
			t.Errorf("%d were claimed during a split, and %d after", during, m.Work())
		}
	})
}

func TestTheLargestStreamsAreRefusedFirst(t *testing.T) {
	const memory = 1 << 30
	if half := tablesLimit(memory); share(memory, half) < half || share(memory, half+1) > half {
		t.Error("one stream alone does not stop at the limit")
	}
	if got := share(memory, tablesLimit(memory)/4*5); got < 16<<20 {
		t.Errorf("after one stream has overshot by a quarter, the others get %d bytes", got)
	}
	if got := share(memory, tablesCeiling(memory)); got > 0 {
		t.Errorf("at the ceiling a stream still gets %d bytes", got)
	}
}

func TestOnlyLastingOverloadIsAProblem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var o Overloads
		repeat := func(err error, times int, want int) {
			t.Helper()
			for range times {
				o.Note(err)
				time.Sleep(time.Second)
			}
			if got := o.Problems(); len(got) != want {
				t.Errorf("after %d of %v: %q", times, err, got)
			}
		}
		busy := Refuse("queries", rpc.Overloaded, "busy")
		repeat(busy, 3, 0)
		repeat(Refuse("body", rpc.TooLarge, "the request's own fault"), 10, 0)
		repeat(busy, 3, 0)
		repeat(busy, 3, 1)
		repeat(nil, 10, 0)
	})
}
