package shard

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/hhcluster/hhcluster/sketches"
)

// gated calls before ahead of each Apply, and says that all of them take long or none.
type gated struct {
	sketches.Synopsis
	long   bool
	before func() error
}

func (g gated) TakesLong(*sketches.Batch) bool { return g.long }

func (g gated) Checker() func(*sketches.Batch) error { return g.Synopsis.(sketches.Deferrer).Checker() }

func (g gated) Apply(b *sketches.Batch) error {
	if err := g.before(); err != nil {
		return err
	}
	return g.Synopsis.Apply(b)
}

// begun returns a shard whose stream d has had one event, and is gated from then on.
func begun(t *testing.T, d *Definition, long bool, before func() error) *Shard {
	s := New(sketches.AllSlots())
	expect(t, s, 0, write(t, d, numbered(d.id, 1, 1), event{"a", 1}), nil)
	st := s.streams[d.id]
	if err := st.settle(); err != nil {
		t.Fatal(err)
	}
	st.synopsis = gated{st.synopsis, long, before}
	return s
}

func newGate() (wait func() error, open func()) {
	gate := make(chan struct{})
	return func() error { <-gate; return nil }, func() { close(gate) }
}

func pass() error { return nil }

// One replica's work stands still while another applies every batch at once.
func TestABacklogShowsInNoResultOrSnapshot(t *testing.T) {
	for _, c := range []sketches.Config{
		{Algorithm: "itemsets", Memory: 1 << 10},
		{Algorithm: "concise", Memory: 64 << 10},
		{Algorithm: "subwindows", Epsilon: 0.1, Window: sketches.Window{Events: 100}},
	} {
		t.Run(c.Algorithm, func(t *testing.T) {
			c.Seed = testSeed
			d, err := Define(2, c)
			if err != nil {
				t.Fatal(err)
			}
			wait, open := newGate()
			behind, prompt := begun(t, d, true, wait), begun(t, d, false, pass)
			streams := []*Definition{define(t, 1, "frequent"), d, define(t, 3, "lossy")}
			rng := rand.New(rand.NewPCG(1, 2))
			var checks []func()
			refused := 0
			for i := range uint64(150) {
				to := streams[i%3]
				events := []event{{fmt.Sprint(rng.IntN(20)), 1}}
				if to == d && !d.algorithm.Unweighted && i%15 == 1 {
					events[0].weight = math.MaxInt64 / 3
				}
				command := write(t, to, numbered(9, i+1, 1), events...)
				got, want := behind.Apply(at(0), command), prompt.Apply(at(0), command)
				if !bytes.Equal(got, want) {
					t.Fatalf("command %d: %q with a backlog, and %q without", i, got, want)
				}
				if Outcome(got) != nil {
					refused++
				}
				if i%40 == 20 {
					var snapshot bytes.Buffer
					finish, want := behind.Capture(&snapshot), save(t, prompt)
					checks = append(checks, func() {
						if err := finish(); err != nil || !bytes.Equal(snapshot.Bytes(), want) {
							t.Errorf("the snapshot after command %d differs (%v)", i, err)
						}
					})
				}
			}
			if refused == 0 && !d.algorithm.Unweighted {
				t.Error("no batch overflowed")
			}
			expectTotal(t, behind, streams[0], 50)
			open()
			for _, check := range checks {
				check()
			}
			half := sketches.Range{End: sketches.Slots / 2}
			a, errA := behind.Child(half)
			b, errB := prompt.Child(half)
			if err := errors.Join(errA, errB); err != nil || a.Digest() != b.Digest() || behind.Digest() != prompt.Digest() {
				t.Errorf("the replicas or their children differ (%v)", err)
			}
		})
	}
}

func TestAQueryWaitsForItsStreamsBacklog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := define(t, 1, "itemsets")
		wait, open := newGate()
		s := begun(t, d, true, wait)
		expect(t, s, 0, write(t, d, numbered(1, 2, 1), event{"a", 2}), nil)
		go func() {
			if p, err := s.Query(d, sketches.Query{}); err != nil || p.Total != 3 {
				t.Errorf("total %d, %v; want 3", p.Total, err)
			}
		}()
		synctest.Wait()
		expect(t, s, 0, write(t, d, numbered(1, 3, 1), event{"a", 4}), nil)
		open()
		expectTotal(t, s, d, 7)
	})
}

func TestAdmitHoldsBackOnlyTheStreamThatIsBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, other := define(t, 1, "itemsets"), define(t, 2, "itemsets")
		wait, open := newGate()
		s := begun(t, d, true, wait)
		expect(t, s, 0, write(t, other, numbered(2, 1, 1), event{"a", 1}), nil)
		admits := func(d *Definition) bool {
			release, _, ok := s.Admit(context.Background(), write(t, d, numbered(3, 1, 1), event{"a", 1}))
			if ok {
				release()
			}
			return ok
		}
		for i := range uint64(70) {
			expect(t, s, 0, write(t, d, numbered(1, 2+i, 1), event{strings.Repeat("k", 16000), 1}), nil)
		}
		if admits(d) || !admits(other) || !s.Backlogged() || s.Size() < fullBacklog {
			t.Errorf("with a full backlog: admits %v and %v, backlogged %v, size %d", admits(d), admits(other), s.Backlogged(), s.Size())
		}
		open()
		if synctest.Wait(); !admits(d) || s.Backlogged() || s.Size() >= fullBacklog {
			t.Errorf("with no backlog: admits %v, backlogged %v, size %d", admits(d), s.Backlogged(), s.Size())
		}
		if !s.HoldBack() || admits(d) || !admits(define(t, 3, "frequent")) {
			t.Error("HoldBack must stop the slow streams, and no other")
		}
	})
}

func TestASnapshotOutlivesADrop(t *testing.T) {
	d := define(t, 1, "itemsets")
	wait, open := newGate()
	behind, prompt := begun(t, d, true, wait), begun(t, d, false, pass)
	for i := range uint64(3) {
		expect(t, behind, 0, write(t, d, numbered(1, 2+i, 1), event{"b", 1}), nil)
		expect(t, prompt, 0, write(t, d, numbered(1, 2+i, 1), event{"b", 1}), nil)
	}
	var snapshot bytes.Buffer
	finish := behind.Capture(&snapshot)
	expect(t, behind, 0, RetainCommand(1, nil), nil)
	open()
	if err := finish(); err != nil || !bytes.Equal(snapshot.Bytes(), save(t, prompt)) {
		t.Errorf("the snapshot differs (%v)", err)
	}
}

func TestAFailureInTheBackground(t *testing.T) {
	d := define(t, 1, "itemsets")
	second, third := write(t, d, numbered(1, 2, 1), event{"a", 1}), write(t, d, numbered(1, 3, 1), event{"a", 1})
	t.Run("of the disk stops the replica", func(t *testing.T) {
		s := begun(t, d, true, func() error { return sketches.ErrScratch })
		expect(t, s, 0, second, nil)
		if _, err := s.Query(d, sketches.Query{}); !errors.Is(err, ErrMoved) || !errors.Is(s.Err(), sketches.ErrScratch) || s.Save(new(bytes.Buffer)) == nil {
			t.Errorf("the query gave %v, and the shard's error is %v", err, s.Err())
		}
	})
	t.Run("of the synopsis breaks the stream alike on all replicas", func(t *testing.T) {
		wait, open := newGate()
		behind := begun(t, d, true, func() error { _ = wait(); panic("bug") })
		prompt := begun(t, d, false, func() error { panic("bug") })
		for _, s := range []*Shard{behind, prompt} {
			expect(t, s, 0, second, nil)
			expect(t, s, 0, third, nil)
		}
		open()
		if behind.Digest() != prompt.Digest() || behind.Err() != nil {
			t.Errorf("the replicas differ (%v)", behind.Err())
		}
		_, err := behind.Query(d, sketches.Query{})
		if _, refusal, ok := behind.Admit(t.Context(), third); ok || !errors.Is(Outcome(refusal), errBroken) || !errors.Is(err, errBroken) {
			t.Errorf("a write gave %q, and a query %v", refusal, err)
		}
	})
}

// bulky is a batch of about 1 MiB, with one more basket to tell it from others.
func bulky(t *testing.T, d *Definition, seq uint64) []byte {
	events := []event{{fmt.Sprint(seq), 1}}
	for i := range 66 {
		events = append(events, event{fmt.Sprint(i, strings.Repeat("k", 16000)), 1})
	}
	return write(t, d, numbered(1, seq, 1), events...)
}

// In a bubble, an Apply that waited for the gate would end the test as a deadlock.
func TestAFollowerThatIsFarBehindAppliesTheOtherStreams(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, other := define(t, 1, "itemsets"), define(t, 2, "frequent")
		wait, open := newGate()
		behind, prompt := begun(t, d, true, wait), begun(t, d, false, pass)
		var snapshot bytes.Buffer
		var finish func() error
		var want []byte
		for i := range uint64((maxBacklog+farBehind)>>20 + 2) {
			if i == 20 {
				finish, want = behind.Capture(&snapshot), save(t, prompt)
				if len(behind.Behind()) > 0 {
					t.Error("a replica counts as far behind too early")
				}
			}
			for _, command := range [][]byte{bulky(t, d, 2+i), write(t, other, numbered(2, 1+i, 1), event{"a", 1})} {
				expect(t, behind, 0, command, nil)
				expect(t, prompt, 0, command, nil)
			}
			expectTotal(t, behind, other, int64(i+1))
		}
		if got := behind.Behind(); len(got) != 1 || got[0] != d.id || behind.Size() > maxBacklog+2<<20 {
			t.Errorf("it is behind in %v, and holds %d bytes", got, behind.Size())
		}
		open()
		if err := finish(); err != nil || !bytes.Equal(snapshot.Bytes(), want) {
			t.Errorf("the snapshot differs (%v)", err)
		}
		if behind.Digest() != prompt.Digest() || len(behind.Behind()) > 0 {
			t.Errorf("the replicas differ, or one is still behind in %v", behind.Behind())
		}
	})
}

func TestADamagedBatchOnDiskStopsTheReplica(t *testing.T) {
	d := define(t, 1, "itemsets")
	wait, open := newGate()
	s := begun(t, d, true, wait)
	for i := range uint64(maxBacklog>>20 + 2) {
		expect(t, s, 0, bulky(t, d, 2+i), nil)
	}
	q := &s.streams[d.id].backlog
	q.mu.Lock()
	_, err := q.tasks[len(q.tasks)-1].file.file.WriteAt([]byte("?"), 5000)
	q.mu.Unlock()
	open()
	if settled := s.streams[d.id].settle(); err != nil || !errors.Is(settled, sketches.ErrScratch) || s.Err() == nil {
		t.Errorf("the backlog ended with %v and the shard with %v (%v)", settled, s.Err(), err)
	}
}

func TestAdmitHoldsBackTheFirstBatchesOfAStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, s := define(t, 1, "itemsets"), New(sketches.AllSlots())
		first, second := bulky(t, d, 1), bulky(t, d, 2)
		release, _, ok := s.Admit(t.Context(), first)
		if !ok || !s.Backlogged() {
			t.Fatalf("the first batch: admitted %v, backlogged %v", ok, s.Backlogged())
		}
		if _, _, ok := s.Admit(t.Context(), second); ok {
			t.Error("a second batch was let in beside a large first")
		}
		if _, _, ok := s.Admit(t.Context(), write(t, define(t, 2, "frequent"), numbered(2, 1, 1), event{"a", 1})); !ok {
			t.Error("another stream was held back")
		}
		admitted := make(chan bool)
		go func() { _, _, ok := s.Admit(t.Context(), second); admitted <- ok }()
		synctest.Wait()
		expect(t, s, 0, first, nil)
		if release(); !<-admitted || s.streams[d.id].backlog.admitted == 0 {
			t.Error("the second batch did not follow the first, into the stream's own backlog")
		}
	})
}

func TestASealedShardTurnsAHeldBackWriteAwayAtOnce(t *testing.T) {
	d := define(t, 1, "itemsets")
	s := begun(t, d, false, pass)
	s.HoldBack()
	expect(t, s, 0, SealCommand(), nil)
	if _, _, ok := s.Admit(t.Context(), write(t, d, numbered(1, 2, 1), event{"a", 1})); !ok {
		t.Error("the write was held back, and so did not hear of the split")
	}
}

func TestTheLargeBatchesOfAStreamLeaveANodeOneCore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, workers := define(t, 1, "itemsets"), new(Workers)
		admit := func(command []byte) (*Shard, func(), bool) {
			s := New(sketches.AllSlots())
			s.UseWorkers(workers)
			release, _, ok := s.Admit(t.Context(), command)
			return s, release, ok
		}
		large := bulky(t, d, 1)
		var release func()
		for i := range max(1, runtime.GOMAXPROCS(0)-1) {
			var ok bool
			if _, release, ok = admit(large); !ok {
				t.Fatalf("shard %d got no turn", i)
			}
		}
		if s, _, ok := admit(large); ok || s.Backlogged() {
			t.Errorf("with every turn taken: admitted %v, backlogged %v", ok, s.Backlogged())
		}
		_, _, small := admit(write(t, d, numbered(1, 2, 1), event{"a", 1}))
		if _, _, other := admit(bulky(t, define(t, 2, "itemsets"), 1)); !small || !other {
			t.Errorf("a small batch is admitted: %v; another stream's: %v", small, other)
		}
		release()
		if _, _, ok := admit(large); !ok {
			t.Error("a turn was not passed on")
		}
	})
}
