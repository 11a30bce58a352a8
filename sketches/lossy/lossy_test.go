package lossy_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
	"github.com/hhcluster/hhcluster/sketches/lossy"
)

// oneByOne returns a synopsis and a function that applies one event to it.
func oneByOne(t *testing.T, epsilon float64) (sketches.Synopsis, func(key string)) {
	a, c := lossy.Algorithm(), sketches.Config{Epsilon: epsilon}
	s, builder := a.New(c, sketches.Home{Slots: sketches.AllSlots()}), edge.New(a, c)
	return s, func(key string) {
		var e sketches.Events
		e.Append([]byte(key), 1)
		if err := builder.Add(&e); err != nil {
			t.Fatal(err)
		}
		if err := s.Apply(builder.Flush()); err != nil {
			t.Fatal(err)
		}
	}
}

// Buckets hold four events. The first drops b and c; the second d, and b again,
// whose upper bound is then 2; b comes back with that much slack.
func TestByHand(t *testing.T) {
	s, add := oneByOne(t, 0.25)
	for _, key := range "aabc" + "abda" + "b" {
		add(string(key))
	}
	p, err := s.Query(sketches.Query{Keys: []string{"a", "b", "d"}})
	want := []sketches.Row{{Key: "a", Count: 4, Lower: 4, Upper: 4}, {Key: "b", Count: 1, Lower: 1, Upper: 3}, {Key: "d", Upper: 2}}
	if err != nil || !slices.Equal(p.Rows, want) {
		t.Errorf("got %v, %v; want %v", p.Rows, err, want)
	}
}

// The paper's Table 1: a stream of distinct keys never holds more than 1/ε.
func TestDistinctKeysHoldOneBucket(t *testing.T) {
	s, add := oneByOne(t, 0.01)
	for i := range 1000 {
		add(fmt.Sprint(i))
		if p, err := s.Query(sketches.Query{MinCount: 1}); err != nil || len(p.Rows) != (i+1)%100 {
			t.Fatalf("after %d events: %d keys, %v", i+1, len(p.Rows), err)
		}
	}
}
