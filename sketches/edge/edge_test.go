package edge_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
	"github.com/hhcluster/hhcluster/sketches/frequent"
	"github.com/hhcluster/hhcluster/sketches/lossy"
)

func deleting() sketches.Algorithm { return sketches.Algorithm{Name: "deleting", Deletes: true} }

func config(epsilon float64) sketches.Config { return sketches.Config{Epsilon: epsilon, Seed: 7} }

// weighted has one event of key for each weight.
func weighted(key string, weights ...int64) *sketches.Events {
	var e sketches.Events
	for _, w := range weights {
		e.Append([]byte(key), w)
	}
	return &e
}

// distinct has the keys from to to, padded to length, once each.
func distinct(from, to, length int) *sketches.Events {
	var e sketches.Events
	for i := from; i < to; i++ {
		e.Append(fmt.Appendf(nil, "%0*d", length, i), 1)
	}
	return &e
}

func TestSummedAddsEqualKeys(t *testing.T) {
	b := edge.New(deleting(), config(0.1))
	must(t, b.Add(weighted("a", 5, -7)))
	must(t, b.Add(weighted("", 0)))
	must(t, b.Add(weighted("a", 1)))
	if b.Count() != 4 {
		t.Errorf("Count is %d, want 4", b.Count())
	}
	got := b.Flush()
	if s := fmt.Sprintf("%q %v %d %d", [][]byte{got.Key(0), got.Key(1)}, got.Weights, got.Count, len(got.Totals)); s != `["a" ""] [-1 0] 4 2` {
		t.Errorf("got %s", s)
	}
	if got = b.Flush(); got.Len() != 0 || got.Count != 0 || len(got.Totals) != 0 {
		t.Errorf("a second Flush gave %+v", got)
	}
}

func TestAddIsAllOrNothing(t *testing.T) {
	long := weighted("a", 1)
	long.Append(make([]byte, sketches.MaxKeyLen+1), 1)
	for _, c := range []struct {
		algorithm sketches.Algorithm
		events    *sketches.Events
		want      string
	}{
		{frequent.Algorithm(), weighted("b", 1, -1), "hcount"},
		{lossy.Algorithm(), weighted("b", 1, -1), "hcount"},
		{frequent.Algorithm(), weighted("b", 1, math.MaxInt64-5, 1), "2^63-1"},
		{frequent.Algorithm(), weighted("b", math.MaxInt64, math.MaxInt64, 2), "2^63-1"},
		{deleting(), weighted("b", -math.MaxInt64, -1), "2^63-1"},
		{deleting(), weighted("b", math.MinInt64), "2^63-1"},
		{frequent.Algorithm(), long, "limit of 16384"},
		{frequent.Algorithm(), &sketches.Events{Keys: []sketches.Span{{End: 3}}}, "outside"},
		{frequent.Algorithm(), &sketches.Events{Data: []byte("ab"), Keys: []sketches.Span{{Start: 2, End: 1}}}, "outside"},
		{frequent.Algorithm(), &sketches.Events{Weights: []int64{1}}, "weights"},
	} {
		b := edge.New(c.algorithm, config(0.1))
		must(t, b.Add(weighted("a", 5)))
		if err := b.Add(c.events); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an error with %q", err, c.want)
		}
		must(t, b.Add(weighted("a", math.MaxInt64-5)))
		if got := b.Flush(); got.Len() != 1 || got.Weight(0) != math.MaxInt64 || got.Count != 2 {
			t.Errorf("after the error with %q: %+v", c.want, got)
		}
	}
}

func TestFull(t *testing.T) {
	for _, c := range []struct {
		algorithm sketches.Algorithm
		keyLen    int
		fills     bool
	}{
		{frequent.Algorithm(), 100, false},
		{frequent.Algorithm(), sketches.MaxKeyLen, true},
		{lossy.Algorithm(), 8, true},
		{lossy.Algorithm(), sketches.MaxKeyLen, true},
	} {
		b := edge.New(c.algorithm, config(0.0001))
		for i := 0; i < 80_000 && !b.Full(); i += 20 {
			must(t, b.Add(distinct(i, i+20, c.keyLen)))
		}
		full := b.Full()
		data, err := b.Flush().AppendBinary(nil)
		must(t, err)
		if full != c.fills || len(data) > 5<<20 || b.Full() {
			t.Errorf("%s with keys of %d bytes: full is %v at %d bytes, and %v after", c.algorithm.Name, c.keyLen, full, len(data), b.Full())
		}
	}
}

func TestNoAllocationPerEvent(t *testing.T) {
	e := distinct(0, 5000, 12)
	for _, a := range []sketches.Algorithm{frequent.Algorithm(), lossy.Algorithm()} {
		c := config(0.01)
		b, s := edge.New(a, c), a.New(c, sketches.Home{Slots: sketches.AllSlots()})
		var data []byte
		var decoded sketches.Batch
		round := func() {
			must(t, b.Add(e))
			var err error
			data, err = b.Flush().AppendBinary(data[:0])
			must(t, err)
			must(t, decoded.Decode(data, c.Seed))
			must(t, s.Apply(&decoded))
		}
		round()
		if n := testing.AllocsPerRun(10, round); n > 0 {
			t.Errorf("%s: %v allocations for a batch", a.Name, n)
		}
	}
}

func TestCheck(t *testing.T) {
	build := func() *sketches.Batch {
		b := edge.New(frequent.Algorithm(), config(0.1))
		must(t, b.Add(distinct(0, 1000, 4)))
		must(t, b.Add(weighted("a", 5000)))
		must(t, b.Add(weighted("b", 5000)))
		return b.Flush()
	}
	refused := func(want string, a sketches.Algorithm, epsilon float64, b *sketches.Batch) {
		t.Helper()
		if err := edge.Check(a, config(epsilon), b); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	must(t, edge.Check(frequent.Algorithm(), config(0.1), build()))
	refused("needs exact weights", lossy.Algorithm(), 0.1, build())
	// The floor is within εN here, but would not stay so through later purges.
	if b := build(); float64(b.Floor) > 0.002*11000 {
		t.Fatalf("the floor is %d", b.Floor)
	}
	refused("too high for epsilon", frequent.Algorithm(), 0.002, build())

	b := build()
	b.Count = 1
	refused("claims", frequent.Algorithm(), 0.1, b)
	b = build()
	b.Keys[1], b.Hashes[1] = b.Keys[0], b.Hashes[0]
	refused("twice", frequent.Algorithm(), 0.1, b)

	deletes := edge.New(deleting(), config(0.1))
	must(t, deletes.Add(weighted("a", -1)))
	b = deletes.Flush()
	must(t, edge.Check(deleting(), config(0.1), b))
	if err := edge.Check(lossy.Algorithm(), config(0.1), b); !errors.Is(err, sketches.ErrNoDeletes) {
		t.Errorf("a delete: got %v", err)
	}
}

func TestCut(t *testing.T) {
	a, c := lossy.Algorithm(), config(0.1)
	builder := edge.New(a, c)
	must(t, builder.Add(distinct(0, 300, 3)))
	must(t, builder.Add(distinct(0, 100, 3)))
	whole := builder.Flush()
	for i := range whole.Len() {
		whole.Clocks = append(whole.Clocks, int64(i))
	}
	ranges := []sketches.Range{{Start: 900, End: 1000}}
	for slot := 99; slot >= 5; slot-- {
		ranges = append([]sketches.Range{{Start: slot, End: slot + 1}}, ranges...)
	}
	for i, data := range edge.Cut(a, whole, ranges) {
		var part sketches.Batch
		if data != nil {
			must(t, part.Decode(data, c.Seed))
		}
		n := 0
		for j, hash := range whole.Hashes {
			if !ranges[i].Has(sketches.SlotOf(hash)) {
				continue
			}
			if n == part.Len() || !bytes.Equal(part.Key(n), whole.Key(j)) || part.Weight(n) != whole.Weight(j) || part.Clocks[n] != int64(j) || part.Count != 400 {
				t.Fatalf("part %v lacks entry %d: %+v", ranges[i], j, part)
			}
			n++
		}
		if n != part.Len() || (n == 0) != (data == nil) {
			t.Fatalf("part %v has %d entries in %d bytes, want %d", ranges[i], part.Len(), len(data), n)
		}
	}
}
