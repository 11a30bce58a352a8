package totals_test

import (
	"errors"
	"math"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/totals"
)

func TestRefusalChangesNothing(t *testing.T) {
	type add = []sketches.SlotTotal
	sum := totals.New(sketches.Range{Start: 4, End: 8})
	if err := sum.Add(add{{Slot: 4, Weight: 10}, {Slot: 7, Weight: -3}}); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		add  add
		want error
	}{
		{add{{Slot: 5, Weight: 1}, {Slot: 8, Weight: 1}}, sketches.ErrCorrupt},
		{add{{Slot: 5, Weight: 1}, {Slot: 5, Weight: 1}}, sketches.ErrCorrupt},
		{add{{Slot: 4, Weight: math.MaxInt64}}, sketches.ErrOverflow},
		{add{{Slot: 5, Weight: math.MinInt64}}, sketches.ErrOverflow},
		// The sum would fit, but not that of slots 4 and 5 after a split.
		{add{{Slot: 5, Weight: math.MaxInt64 - 9}}, sketches.ErrOverflow},
	} {
		if err := sum.Add(c.add); !errors.Is(err, c.want) || sum.Sum() != 7 || !sum.Negative() {
			t.Errorf("%v: got %v and a sum of %d", c.add, err, sum.Sum())
		}
	}
	if err := sum.Narrow(sketches.Range{Start: 0, End: 6}); err == nil {
		t.Error("narrowed to slots that it never had")
	}
	if err := sum.Narrow(sketches.Range{Start: 4, End: 6}); err != nil || sum.Sum() != 10 || sum.Negative() {
		t.Errorf("narrowed to a sum of %d; error %v", sum.Sum(), err)
	}
}
