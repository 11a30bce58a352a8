package shard

import (
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestPartOutsideTheSlotsIsRefused(t *testing.T) {
	own, other := sketches.Range{End: 512}, sketches.Range{Start: 512, End: 1024}
	s, d := New(own), define(t, 1, "frequent")
	expect(t, s, 0, write(t, d, numbered(1, 1, 1), event{keyIn(own), 1}, event{keyIn(other), 1}), ErrInvalid)
	expectTotal(t, s, d, 0)
}

func TestRetryGetsTheFirstOutcome(t *testing.T) {
	for _, id := range []BatchID{numbered(2, 1, 1), named(1, 1)} {
		s, d := New(sketches.AllSlots()), define(t, 1, "hcount")
		expect(t, s, 0, ProbeCommand(d, id), ErrUnseen)
		expect(t, s, 0, write(t, d, numbered(1, 1, 1), event{"a", 1 << 61}), nil)
		expect(t, s, 0, write(t, d, id, event{"a", 3 << 61}), sketches.ErrOverflow)
		expect(t, s, 0, write(t, d, numbered(1, 2, 2), event{"a", -1 << 61}), nil)
		// There is room now, but the sender has been told that it was refused.
		s = reload(t, s)
		expect(t, s, 0, write(t, d, id, event{"a", 3 << 61}), sketches.ErrOverflow)
		expect(t, s, 0, ProbeCommand(d, id), sketches.ErrOverflow)
		expectTotal(t, s, d, 0)
		expect(t, s, 0, write(t, d, numbered(1, 3, 3), event{"a", 3 << 61}), nil)
	}
}

func TestDroppedStreamsStayDropped(t *testing.T) {
	s := New(sketches.AllSlots())
	one, two, three := define(t, 1, "frequent"), define(t, 2, "lossy"), define(t, 3, "frequent")
	expect(t, s, 0, write(t, one, named(1, 1), event{"a", 1}), nil)
	expect(t, s, 0, write(t, two, named(2, 1), event{"a", 2}), nil)
	if s.NeedsRetain(2, []uint64{2, 1}) || s.NeedsRetain(0, nil) || !s.NeedsRetain(2, []uint64{2}) {
		t.Fatal("NeedsRetain does not tell which streams are held")
	}
	size := s.Size()
	expect(t, s, 0, RetainCommand(2, []uint64{2}), nil)
	if s.Size() >= size || s.NeedsRetain(2, []uint64{2}) {
		t.Fatal("the dropped stream is still held")
	}
	expect(t, s, 0, RetainCommand(1, []uint64{1}), nil) // from an older view
	child, err := reload(t, s).Child(sketches.AllSlots())
	if err != nil {
		t.Fatal(err)
	}
	expect(t, child, 0, write(t, one, named(1, 1), event{"a", 1}), ErrDropped)
	if _, err := child.Query(one, sketches.Query{}); !errors.Is(err, ErrDropped) {
		t.Fatalf("query of a dropped stream: %v", err)
	}
	expect(t, child, 0, write(t, three, named(3, 1), event{"a", 3}), nil)
	expectTotal(t, child, two, 2)
	expectTotal(t, child, three, 3)
}

func TestSealedShardNeverChanges(t *testing.T) {
	s, d := populated(t), define(t, 2, "frequent")
	expect(t, s, time.Minute, SealCommand(), nil)
	s = reload(t, s)
	digest := s.Digest()
	expect(t, s, time.Hour, SealCommand(), nil)
	expect(t, s, time.Hour, write(t, d, numbered(5, 1, 1), event{"a", 1}), ErrMoved)
	expect(t, s, time.Hour, RetainCommand(9, nil), ErrMoved)
	if _, err := s.Query(d, sketches.Query{}); !errors.Is(err, ErrMoved) || !s.Sealed() || s.NeedsRetain(9, nil) {
		t.Fatalf("query: %v; sealed: %v", err, s.Sealed())
	}
	half := sketches.Range{End: 512}
	child, err := s.Child(half)
	if err != nil {
		t.Fatal(err)
	}
	expect(t, child, time.Hour, write(t, define(t, 9, "lossy"), numbered(1, 9, 9), event{keyIn(half), 1}), nil)
	if s.Digest() != digest {
		t.Fatal("the sealed shard changed")
	}
	if _, err := child.Child(sketches.AllSlots()); err == nil {
		t.Fatal("a child wider than its parent was made")
	}
}

// faulty is a synopsis that panics in Apply, and waits in Query until released.
type faulty struct {
	sketches.Synopsis
	entered, release chan struct{}
}

func (faulty) Apply(*sketches.Batch) error { panic("a bug") }

func (f faulty) Query(sketches.Query) (sketches.Partial, error) {
	close(f.entered)
	<-f.release
	return sketches.Partial{}, nil
}

func TestOneStreamCannotHoldUpAnother(t *testing.T) {
	s, bad, good := New(sketches.AllSlots()), define(t, 1, "frequent"), define(t, 2, "frequent")
	expect(t, s, 0, write(t, bad, numbered(1, 1, 1), event{"a", 1}), nil)
	f := faulty{entered: make(chan struct{}), release: make(chan struct{})}
	s.streams[1].synopsis = f
	var wg sync.WaitGroup
	wg.Go(func() { _, _ = s.Query(bad, sketches.Query{}) })
	<-f.entered
	expect(t, s, 0, write(t, good, numbered(1, 2, 2), event{"a", 1}), nil)
	close(f.release)
	wg.Wait()

	expect(t, s, 0, write(t, bad, numbered(1, 3, 3), event{"a", 1}), errBroken)
	s = reload(t, s)
	if _, err := s.Query(bad, sketches.Query{}); !errors.Is(err, errBroken) {
		t.Fatalf("query of a failed stream: %v", err)
	}
	expectTotal(t, s, good, 1)
}

func TestReadersRunBesideApply(t *testing.T) {
	s, d := New(sketches.AllSlots()), define(t, 1, "frequent")
	const n = 200
	var wg sync.WaitGroup
	wg.Go(func() {
		var last int64
		for range n {
			p, err := s.Query(d, sketches.Query{})
			if err != nil || p.Total < last || p.Total%2 != 0 {
				t.Errorf("total %d after %d, %v", p.Total, last, err)
			}
			last, _, _ = p.Total, s.Size(), s.Digest()
		}
	})
	for seq := range uint64(n) {
		expect(t, s, 0, write(t, d, numbered(1, seq, seq), event{"a", 1}, event{"b", 1}), nil)
	}
	wg.Wait()
	expectTotal(t, s, d, 2*n)
}

func BenchmarkSmallWrite(b *testing.B) {
	for _, algorithm := range []string{"frequent", "lossy", "hcount"} {
		b.Run(algorithm, func(b *testing.B) {
			s, d := New(sketches.AllSlots()), define(b, 1, algorithm)
			one, now := part(b, d, sketches.AllSlots(), event{"a", 1}), at(0)
			for seq := uint64(50); b.Loop(); seq++ {
				s.Apply(now, WriteCommand(d, numbered(1, seq, seq-50), one))
			}
		})
	}
}
