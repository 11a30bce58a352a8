package shard

import (
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestOnlyTheNamesOwnShardRefusesAnotherBody(t *testing.T) {
	d := define(t, 1, "frequent")
	for r, want := range map[sketches.Range]error{{End: 512}: ErrConflict, {Start: 512, End: 1024}: nil} {
		s, total := New(r), int64(1)
		expect(t, s, 0, write(t, d, named(1, 1), event{keyIn(r), 1}), nil)
		for range 2 {
			expect(t, s, 0, write(t, d, named(1, 2), event{keyIn(r), 10}), want)
		}
		if want == nil {
			total += 10
		}
		expectTotal(t, s, d, total)
	}
}

// tick lets time pass under a light load.
func tick(t *testing.T, s *Shard, from, to time.Duration) {
	t.Helper()
	d := define(t, 1, "frequent")
	for now := from; now <= to; now += time.Minute {
		expect(t, s, now, WriteCommand(d, numbered(99, 1, 1), nil), nil)
	}
}

func TestNamesAreKeptForADay(t *testing.T) {
	s, d := New(sketches.AllSlots()), define(t, 1, "frequent")
	command := write(t, d, named(1, 1), event{"a", 1})
	expect(t, s, 0, command, nil)
	tick(t, s, 0, 24*time.Hour-time.Minute)
	expect(t, s, 24*time.Hour-time.Millisecond, command, nil)
	if expectTotal(t, s, d, 1); horizon(t, s) != 0 {
		t.Fatalf("horizon %v with nothing forgotten", horizon(t, s))
	}
	expect(t, s, 24*time.Hour, command, nil)
	if expectTotal(t, s, d, 2); horizon(t, reload(t, s)) != at(0).UnixMilli() {
		t.Fatalf("horizon %v, want %v", horizon(t, s), at(0))
	}
}

// A node that was paused may pass on a try long after its sender has finished.
func TestSessionsAreKeptForADay(t *testing.T) {
	s, d := New(sketches.AllSlots()), define(t, 1, "frequent")
	command := write(t, d, numbered(1, 1, 1), event{"a", 1})
	expect(t, s, 0, command, nil)
	tick(t, s, 0, 23*time.Hour)
	expect(t, s, 23*time.Hour, command, nil)
	expectTotal(t, s, d, 1)
}

func TestClockStepsNeitherWipeNorFreezeIDs(t *testing.T) {
	s, d := New(sketches.AllSlots()), define(t, 1, "frequent")
	commands := [][]byte{write(t, d, named(1, 1), event{"a", 1}), write(t, d, numbered(1, 1, 1), event{"a", 1})}
	for _, now := range []time.Duration{0, -time.Hour, 365 * 24 * time.Hour, time.Second} {
		for _, command := range commands {
			expect(t, s, now, command, nil)
		}
	}
	expectTotal(t, s, d, 2)
	tick(t, s, 0, 24*time.Hour)
	expect(t, s, 24*time.Hour, ProbeCommand(d, named(1, 1)), ErrUnseen)
	expect(t, s, 24*time.Hour, ProbeCommand(d, numbered(1, 1, 1)), ErrUnseen)
}

func TestFullMemoryRefusesRatherThanForgetsEarly(t *testing.T) {
	d := define(t, 1, "frequent")
	for limit, id := range map[uint64]func(uint64) BatchID{
		maxNames:    func(i uint64) BatchID { return named(i, 1) },
		maxSessions: func(i uint64) BatchID { return numbered(i, 1, 1) },
	} {
		s := New(sketches.AllSlots())
		for i := range limit {
			s.Apply(at(0), WriteCommand(d, id(i), nil))
		}
		size, next := s.Size(), write(t, d, id(limit), event{"a", 1})
		expect(t, s, 10*time.Minute-time.Millisecond, next, ErrOverloaded)
		expect(t, s, 10*time.Minute-time.Millisecond, write(t, d, id(0), event{"a", 1}), nil)
		if expectTotal(t, s, d, 0); s.Size() != size {
			t.Errorf("size %d, was %d", s.Size(), size)
		}
		expect(t, s, 10*time.Minute, next, nil)
		expectTotal(t, s, d, 1)
		expect(t, s, 10*time.Minute, ProbeCommand(d, id(0)), ErrUnseen)
		expect(t, s, 10*time.Minute, ProbeCommand(d, id(1)), nil)

		// Full shared tables stop every stream, until its ids come with a quota.
		other := define(t, 2, "frequent")
		for i := range limit {
			s.Apply(at(10*time.Minute), WriteCommand(d, id(limit+1+i), nil))
		}
		expect(t, s, 10*time.Minute, WriteCommand(other, id(3*limit), nil), ErrOverloaded)
		expect(t, s, 10*time.Minute, WriteCommand(other, within(1, id(3*limit)), nil), nil)
	}
}

func TestSessionMemoryFollowsWhatIsInFlight(t *testing.T) {
	s, d := New(sketches.AllSlots()), define(t, 1, "frequent")
	const next = maxSessionNumbers
	for seq := range uint64(next) {
		s.Apply(at(0), WriteCommand(d, numbered(1, seq, 0), nil))
	}
	expect(t, s, 0, WriteCommand(d, numbered(1, next, 0), nil), ErrOverloaded)
	expect(t, s, 0, WriteCommand(d, numbered(2, 0, 0), nil), nil)
	expect(t, s, 0, WriteCommand(d, numbered(1, next, next-1), nil), nil)
	if size := s.Size(); size > 1000 {
		t.Errorf("%d bytes for three numbers", size)
	}
	expect(t, s, 0, write(t, d, numbered(1, next-1, 0), event{"a", 1}), nil)
	expect(t, s, 0, write(t, d, numbered(1, next-2, 0), event{"a", 1}), ErrStale)
	expectTotal(t, s, d, 0)
}
