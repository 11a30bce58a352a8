package shard

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"maps"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

// kindsOfID makes the i'th id of each kind that has a quota.
var kindsOfID = map[string]func(i uint64) BatchID{
	"names":    func(i uint64) BatchID { return named(i, 1) },
	"sessions": func(i uint64) BatchID { return numbered(i, 1, 1) },
}

func TestAStreamAtItsQuotaHurtsOnlyItself(t *testing.T) {
	const quota = 100
	for kind, id := range kindsOfID {
		s, full, other := New(sketches.AllSlots()), define(t, 1, "frequent"), define(t, 2, "frequent")
		send := func(d *Definition, i uint64) []byte { return write(t, d, within(quota, id(i)), event{"a", 1}) }
		for i := range uint64(quota) {
			expect(t, s, time.Duration(i)*time.Second, send(full, i), nil)
		}
		now := 3 * time.Minute
		refusal, ok := errors.AsType[*QuotaError](Outcome(s.Apply(at(now), send(full, quota))))
		if !ok || *refusal != (QuotaError{Names: kind == "names", Wait: 7 * time.Minute}) {
			t.Fatalf("%s: refused with %#v", kind, refusal)
		}
		expect(t, s, now, send(full, 50), nil)
		expect(t, s, now, send(other, 1000), nil)

		s = reload(t, s)
		expect(t, s, now+refusal.Wait-time.Millisecond, send(full, quota), ErrOverloaded)
		expect(t, s, now+refusal.Wait, send(full, quota), nil)
		expectTotal(t, s, full, quota+1)
		expectTotal(t, s, other, 1)
	}
}

func TestIDsCountInTheSizeUntilADropOrADayFreesThem(t *testing.T) {
	for kind, id := range kindsOfID {
		s, dropped, idle := New(sketches.AllSlots()), define(t, 2, "frequent"), define(t, 3, "frequent")
		for i := range uint64(1000) {
			expect(t, s, 0, WriteCommand(dropped, within(1000, id(i)), nil), nil)
			expect(t, s, 0, WriteCommand(idle, within(1000, id(i)), nil), nil)
		}
		both, live := s.Size(), []uint64{1, 3}
		if both < 2000*16 || !s.NeedsRetain(3, live) {
			t.Fatalf("%s: %d bytes; a drop is needed: %v", kind, both, s.NeedsRetain(3, live))
		}
		if got := maps.Collect(s.IDSizes()); !maps.Equal(got, map[uint64]int64{2: both / 2, 3: both / 2}) {
			t.Errorf("%s: the streams' ids hold %v of %d bytes", kind, got, both)
		}
		if expect(t, s, 0, RetainCommand(3, live), nil); s.Size() != both/2 {
			t.Errorf("%s: %d bytes of %d are left after a drop", kind, s.Size(), both)
		}
		tick(t, s, 0, 24*time.Hour-time.Minute)
		expect(t, s, 0, ProbeCommand(idle, id(0)), nil)
		if tick(t, s, 24*time.Hour, 24*time.Hour+2*time.Minute); s.Size() > 1000 {
			t.Errorf("%s: %d bytes are left after a day", kind, s.Size())
		}
	}
}

func TestOneStreamsForgettingLeavesAnothersJobsAlone(t *testing.T) {
	s, busy, quiet := New(sketches.AllSlots()), define(t, 1, "frequent"), define(t, 2, "frequent")
	batch := func(d *Definition, i uint64) []byte {
		id := within(1, named(i, 1))
		id.Since = at(0).UnixMilli()
		return write(t, d, id, event{"a", 1})
	}
	expect(t, s, 0, batch(busy, 1), nil)
	expect(t, s, 10*time.Minute, WriteCommand(busy, within(1, named(2, 1)), nil), nil)
	s = reload(t, s)
	expect(t, s, 10*time.Minute, batch(busy, 1), ErrTooOld)
	expect(t, s, 10*time.Minute, batch(quiet, 3), nil)
	if b, q := ask(t, s, 0, StreamHorizonCommand(busy)), ask(t, s, 0, StreamHorizonCommand(quiet)); b.Since != at(0).UnixMilli()+1 || q.Since != 1 {
		t.Errorf("the streams take jobs since %d and %d", b.Since, q.Since)
	}

	// A job is found again whichever way it was recorded, and asked for.
	old, kept := named(1, 0).Name, named(2, 0).Name
	ask(t, s, 0, JobCommand(quiet, old, Job{Plan: []byte("first")}))
	ask(t, s, 0, StreamJobCommand(quiet, kept, Job{Plan: []byte("first")}))
	for i := range uint64(maxJobs) {
		s.Apply(at(0), StreamJobCommand(busy, named(10+i, 0).Name, Job{}))
	}
	for _, command := range [][]byte{StreamJobCommand(quiet, old, Job{}), JobCommand(quiet, kept, Job{})} {
		if j := ask(t, s, 0, command); string(j.Plan) != "first" {
			t.Errorf("a job became %+v", j)
		}
	}
}

// The shard that took its part must not forget while another keeps refusing.
func TestANameIsKeptWhileItIsRetried(t *testing.T) {
	s, d := New(sketches.AllSlots()), define(t, 1, "frequent")
	for i := range uint64(600) {
		now := time.Duration(i) * 5 * time.Second
		if i%100 == 0 {
			expect(t, s, now, write(t, d, within(40, named(1<<20, 1)), event{"a", 1}), nil)
		}
		for j := range uint64(10) {
			s.Apply(at(now), WriteCommand(d, within(40, named(10*i+j, 1)), nil))
		}
	}
	expect(t, s, 0, ProbeCommand(d, named(0, 1)), ErrUnseen)
	expectTotal(t, s, d, 1)
}

func TestASplitDividesTheQuotaButKeepsRecentIDs(t *testing.T) {
	for kind, id := range kindsOfID {
		for recent, want := range map[uint64]uint64{10: 25, 60: 60} {
			s, d := New(sketches.AllSlots()), define(t, 1, "frequent")
			for i := range uint64(100) {
				var now time.Duration
				if i >= 100-recent {
					now = 10 * time.Minute
				}
				expect(t, s, now, WriteCommand(d, within(100, id(i)), nil), nil)
			}
			child, err := s.Child(sketches.Range{End: sketches.Slots / 4})
			if err != nil {
				t.Fatal(err)
			}
			expect(t, child, 0, ProbeCommand(d, id(100-want)), nil)
			expect(t, child, 0, ProbeCommand(d, id(99-want)), ErrUnseen)
			if since := ask(t, child, 0, StreamHorizonCommand(d)).Since; kind == "names" && since <= at(0).UnixMilli() {
				t.Errorf("the child still takes jobs since %d", since)
			}
		}
	}
}

func TestIDsWithoutAQuotaKeepTheFirstSnapshotVersion(t *testing.T) {
	s, d := New(sketches.AllSlots()), define(t, 1, "frequent")
	for quota, want := range []byte{1, 2} {
		expect(t, s, 0, WriteCommand(d, within(quota, named(uint64(quota), 1)), nil), nil)
		if got := save(t, s)[frameHeader+len(snapshotMagic)]; got != want {
			t.Errorf("version %d after a quota of %d", got, quota)
		}
	}
	for i := range uint64(2) {
		expect(t, s, 0, WriteCommand(d, within(9, named(i, 2)), nil), ErrConflict)
		expect(t, s, 0, WriteCommand(d, named(i, 2), nil), ErrConflict)
	}
}

func TestNameTableAgainstAList(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	// The positions pass the 31 bits that the index has for them.
	table := nameTable{first: inUse - 2*chunkNames, end: inUse - 2*chunkNames}
	var list []packedName
	newest := map[uint64]packedName{}
	for step := range int64(60_000) {
		if growing := step/5000%2 == 0; len(list) == 0 || (rng.IntN(5) > 0) == growing || step < 10 {
			p := packName(named(rng.Uint64N(5000), uint64(step)).Name, codeOK)
			table.add(p, step, step)
			list, newest[p.hash] = append(list, p), p
		} else {
			if !table.forgetOne(step + runLength) {
				t.Fatalf("step %d: nothing was forgotten", step)
			}
			if newest[list[0].hash] == list[0] {
				delete(newest, list[0].hash)
			}
			list = list[1:]
		}
		p := packName(named(rng.Uint64N(5000), 0).Name, codeOK)
		want, known := newest[p.hash]
		if position, ok := table.find(p); ok != known || ok && table.at(position) != want || table.len() != len(list) {
			t.Fatalf("step %d: found %v among %d, want %v among %d", step, ok, table.len(), known, len(list))
		}
	}
}

// BenchmarkFiveMillionNames fills one shard to show what a name costs. A node of 8
// shards holds 8 times as much if every request touches them all.
func BenchmarkFiveMillionNames(b *testing.B) {
	const count = 5_000_000
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	d := define(b, 1, "frequent")
	each := func(f func(i int, id BatchID)) {
		rng := rand.New(rand.NewPCG(1, 2))
		for i := range count {
			id := within(count, named(rng.Uint64(), rng.Uint64()))
			binary.BigEndian.PutUint64(id.Name.Hash[:], rng.Uint64())
			f(i, id)
		}
	}
	for b.Loop() {
		s, before := New(sketches.AllSlots()), heap()
		var longest time.Duration
		each(func(i int, id BatchID) {
			start := time.Now()
			if result := s.Apply(at(time.Duration(i)*time.Millisecond), WriteCommand(d, id, nil)); Outcome(result) != nil {
				b.Fatal(Outcome(result))
			}
			longest = max(longest, time.Since(start))
		})
		b.ReportMetric((heap()-before)/count, "heap-B/name")
		b.ReportMetric(float64(s.Size())/count, "size-B/name")
		b.ReportMetric(float64(longest.Milliseconds()), "longest-ms")
		start := time.Now()
		if err := s.Save(io.Discard); err != nil {
			b.Fatal(err)
		}
		b.ReportMetric(float64(time.Since(start).Milliseconds()), "save-ms")
		s = reload(b, s)
		each(func(i int, id BatchID) {
			if !bytes.Equal(s.Apply(at(0), ProbeCommand(d, id)), result(nil)) {
				b.Fatalf("name %d is forgotten", i)
			}
		})
	}
}

func TestTrimForgetsOnlyTheLargestStreamsOlderIDs(t *testing.T) {
	for kind, id := range kindsOfID {
		s, large, small := New(sketches.AllSlots()), define(t, 1, "frequent"), define(t, 2, "frequent")
		for i := range uint64(1600) {
			expect(t, s, 0, WriteCommand(large, within(5000, id(i)), nil), nil)
			expect(t, s, 0, WriteCommand(small, within(5000, id(i%100)), nil), nil)
		}
		full := s.Size()
		if expect(t, s, 10*time.Minute-time.Millisecond, TrimCommand(), nil); s.Size() != full {
			t.Errorf("%s: ids went before 10 minutes", kind)
		}
		twin := reload(t, s)
		for range 20 {
			expect(t, s, 10*time.Minute, TrimCommand(), nil)
			expect(t, twin, 10*time.Minute, TrimCommand(), nil)
			twin = reload(t, twin)
		}
		if s.Size() > full*2/3 || s.Digest() != twin.Digest() {
			t.Errorf("%s: %d bytes of %d are left; the replicas have %x and %x", kind, s.Size(), full, s.Digest(), twin.Digest())
		}
		expect(t, s, 0, ProbeCommand(large, id(0)), ErrUnseen)
		expect(t, s, 0, ProbeCommand(large, id(1599)), nil)
		expect(t, s, 0, ProbeCommand(small, id(0)), nil)
	}
}
