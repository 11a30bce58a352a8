package shard

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

const testSeed = 7

func at(d time.Duration) time.Time { return time.UnixMilli(1_800_000_000_000).Add(d) }

func define(t testing.TB, id uint64, algorithm string) *Definition {
	t.Helper()
	c := sketches.Config{Algorithm: algorithm, Epsilon: 0.01, Seed: testSeed}
	if algorithm == "concise" {
		c.Epsilon, c.Memory = 0, 64<<10
	}
	d, err := Define(id, c)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

type event struct {
	key    string
	weight int64
}

func slotOf(key string) int { return sketches.SlotOf(sketches.Hash([]byte(key), testSeed)) }

// keyIn finds a key whose slot lies in r.
func keyIn(r sketches.Range) string {
	for i := 0; ; i++ {
		if key := fmt.Sprint("key", i); r.Has(slotOf(key)) {
			return key
		}
	}
}

// part encodes the events that fall in r.
func part(t testing.TB, d *Definition, r sketches.Range, events ...event) []byte {
	t.Helper()
	var e sketches.Events
	for _, ev := range events {
		e.Append([]byte(ev.key), ev.weight)
	}
	b := edge.New(d.algorithm, d.config)
	if err := b.Add(&e); err != nil {
		t.Fatal(err)
	}
	return edge.Cut(d.algorithm, b.Flush(), []sketches.Range{r})[0]
}

func write(t testing.TB, d *Definition, id BatchID, events ...event) []byte {
	t.Helper()
	return WriteCommand(d, id, part(t, d, sketches.AllSlots(), events...))
}

func numbered(session, seq, oldest uint64) BatchID {
	return BatchID{Sequence: Sequence{session, seq, oldest}}
}

// named makes a name that belongs to slot 0.
func named(name, digest uint64) BatchID {
	id := BatchID{Name: Name{Digest: digest}}
	binary.BigEndian.PutUint64(id.Name.Hash[8:], name)
	return id
}

func within(quota int, id BatchID) BatchID {
	id.Quota = quota
	return id
}

func expect(t testing.TB, s *Shard, when time.Duration, command []byte, want error) {
	t.Helper()
	if err := Outcome(s.Apply(at(when), command)); !errors.Is(err, want) {
		t.Fatalf("at %v: got %v, want %v", when, err, want)
	}
}

func expectTotal(t testing.TB, s *Shard, d *Definition, want int64) {
	t.Helper()
	if p, err := s.Query(d, sketches.Query{}); err != nil || p.Total != want {
		t.Fatalf("total %d, %v; want %d", p.Total, err, want)
	}
}

func save(t testing.TB, s *Shard) []byte {
	t.Helper()
	var buf bytes.Buffer
	if err := s.Save(&buf); err != nil {
		t.Fatal(err)
	}
	return buf.Bytes()
}

func reload(t testing.TB, s *Shard) *Shard {
	t.Helper()
	twin := Empty()
	if err := twin.Load(bytes.NewReader(save(t, s))); err != nil {
		t.Fatal(err)
	}
	return twin
}

// populated has something of every kind that a snapshot holds.
func populated(t testing.TB) *Shard {
	t.Helper()
	s := New(sketches.AllSlots())
	for i, algorithm := range []string{"frequent", "lossy", "hcount"} {
		d, err := Define(uint64(i+2), sketches.Config{Algorithm: algorithm, Epsilon: 0.2, Seed: testSeed})
		if err != nil {
			t.Fatal(err)
		}
		expect(t, s, 0, write(t, d, numbered(1, d.id, 1), event{"a", 3}, event{"", 1}), nil)
		expect(t, s, time.Second, write(t, d, named(d.id, 9), event{"b\x00", 2}), nil)
		expect(t, s, time.Second, WriteCommand(d, within(2, named(d.id+10, 9)), nil), nil)
		expect(t, s, time.Second, WriteCommand(d, within(2, numbered(2, 1, 1)), nil), nil)
		expect(t, s, time.Second, StreamJobCommand(d, named(d.id, 0).Name, Job{Plan: []byte("plan")}), nil)
	}
	expect(t, s, time.Second, RetainCommand(4, []uint64{2, 3, 4}), nil)
	return s
}
