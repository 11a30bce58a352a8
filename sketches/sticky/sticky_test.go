package sticky

import (
	"math"
	"strconv"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

func start(t *testing.T, seed uint64) (s *synopsis, add func(keys int, weight int64)) {
	a := Algorithm()
	c, err := a.Complete(sketches.Config{Epsilon: 0.01, Seed: seed})
	if err != nil {
		t.Fatal(err)
	}
	s = a.New(c, sketches.Home{Slots: sketches.AllSlots()}).(*synopsis)
	builder, next := edge.New(a, c), 0
	return s, func(keys int, weight int64) {
		var e sketches.Events
		for ; keys > 0; keys, next = keys-1, next+1 {
			e.Append([]byte(strconv.Itoa(next)), weight)
		}
		if err := builder.Add(&e); err != nil {
			t.Fatal(err)
		}
		if err := s.Apply(builder.Flush()); err != nil {
			t.Fatal(err)
		}
	}
}

func TestScheduleIsThePapers(t *testing.T) {
	s, add := start(t, 1)
	if s.t != 922 { // 100 ln(100/0.01)
		t.Fatalf("t is %d", s.t)
	}
	for level := range 6 {
		add(int(2*s.t<<level-s.seen), 1)
		held := float64(s.summary.Table.Len())
		if s.coin.level != level || math.Abs(held-2*922) > 4*math.Sqrt(2*922) {
			t.Fatalf("after %d events: level %d and %v keys; want %d and about 2t", s.seen, s.coin.level, held, level)
		}
		if add(1, 1); s.coin.level != level+1 {
			t.Fatalf("after %d events: level %d", s.seen, s.coin.level)
		}
	}
}

// A key must have lost a geometric run of events at the present rate, whether
// it came at that rate or was thinned to it, in steps or at once.
func TestLossesAreGeometric(t *testing.T) {
	const keys, weight, level = 800, 1 << 40, 40
	for name, history := range map[string]func(*synopsis, func(int, int64)){
		"at once": func(_ *synopsis, add func(int, int64)) { add(keys, weight); add(1, weight*keys) },
		"in steps": func(_ *synopsis, add func(int, int64)) {
			for range keys {
				add(1, weight)
			}
			add(1, weight*keys)
		},
		"from the start": func(s *synopsis, add func(int, int64)) { s.coin.setLevel(level); add(keys, weight) },
	} {
		var held, counted float64
		const seeds = 10
		for seed := range uint64(seeds) {
			s, add := start(t, seed)
			if history(s, add); s.coin.level != level {
				t.Fatalf("%s: level %d", name, s.coin.level)
			}
			for _, e := range s.summary.Table.Entries() {
				if e.Weight <= weight {
					held, counted = held+1.0/keys/seeds, counted+float64(e.Weight)/weight/keys/seeds
				}
			}
		}
		// With a weight equal to the rate, those are 1-1/e and 1/e.
		if math.Abs(held-(1-1/math.E)) > 0.02 || math.Abs(counted-1/math.E) > 0.02 {
			t.Errorf("%s: %.3f of the keys are held, with %.3f of the weight", name, held, counted)
		}
	}
}
