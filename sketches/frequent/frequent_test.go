package frequent_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
	"github.com/hhcluster/hhcluster/sketches/frequent"
)

// With ε = 0.5 the table holds six keys. The seventh raises the floor to the
// third highest count, 4, so c leaves and comes back with that much slack.
func Example() {
	a := frequent.Algorithm()
	c, err := a.Complete(sketches.Config{Epsilon: 0.5})
	if err != nil {
		panic(err)
	}
	s, builder := a.New(c, sketches.Home{Slots: sketches.AllSlots()}), edge.New(a, c)
	for _, key := range []byte("aaaaaabbbbbccccdefgcca") {
		var e sketches.Events
		e.Append([]byte{key}, 1)
		if err := builder.Add(&e); err != nil {
			panic(err)
		}
		if err := s.Apply(builder.Flush()); err != nil {
			panic(err)
		}
	}
	p, err := s.Query(sketches.Query{Keys: []string{"a", "b", "c", "d"}})
	fmt.Println(p.Total, err)
	for _, row := range p.Rows {
		fmt.Println(row.Key, row.Count, row.Lower, row.Upper)
	}
	// Output:
	// 22 <nil>
	// a 7 7 7
	// b 5 5 5
	// c 2 2 6
	// d 0 0 4
}

func TestCompleteRefusesEpsilonOutOfRange(t *testing.T) {
	for _, epsilon := range []float64{-0.1, 1e-8, 1, math.Inf(1), math.NaN()} {
		if _, err := frequent.Algorithm().Complete(sketches.Config{Epsilon: epsilon}); err == nil {
			t.Errorf("epsilon %g was accepted", epsilon)
		}
	}
}
