package edge_test

import (
	"slices"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// windowBatch adds each block of one-letter keys, and returns the batch as a
// node would read it, with the node's check.
func windowBatch(t *testing.T, window sketches.Window, clocks []int64, blocks ...string) (*sketches.Batch, func() error) {
	a, c, err := catalog.Resolve(sketches.Config{Window: window})
	if err != nil {
		t.Fatal(err)
	}
	builder := edge.New(a, c)
	for _, block := range blocks {
		e := sketches.Events{Clocks: clocks}
		for _, key := range []byte(block) {
			e.Append([]byte{key}, 1)
		}
		if err := builder.Add(&e); err != nil {
			t.Fatal(err)
		}
		if e.Clocks = nil; clocks != nil && (builder.Takes(&e) || builder.Add(&e) == nil) {
			t.Fatal("events without times join dated ones")
		}
	}
	var b sketches.Batch
	sent, err := builder.Flush().AppendBinary(nil)
	if err != nil || b.Decode(sent, c.Seed) != nil || edge.Check(a, c, &b) != nil {
		t.Fatalf("the batch %q is refused; error %v", sent, err)
	}
	return &b, func() error { return edge.Check(a, c, &b) }
}

func TestCountWindowGetsOnlyWhatCanStay(t *testing.T) {
	b, check := windowBatch(t, sketches.Window{Events: 3}, nil, "abcd", "ef", "gh", "ii", "j")
	if string(b.Data) != "iij" || b.Count != 11 {
		t.Fatalf("got %q of %d events", b.Data, b.Count)
	}
	if b.Keys, b.Hashes = b.Keys[1:], b.Hashes[1:]; check() == nil {
		t.Error("a batch may leave out events that are in the window")
	}
}

func TestTimeWindowSumsWithinAnInstant(t *testing.T) {
	b, check := windowBatch(t, sketches.Window{Duration: time.Hour}, []int64{5, 5, 9, 5}, "abaa")
	if string(b.Data) != "aba" || !slices.Equal(b.Clocks, []int64{5, 5, 9}) || !slices.Equal(b.Weights, []int64{2, 1, 1}) || !slices.Equal(b.Repeats, b.Weights) {
		t.Fatalf("got %+v", b)
	}
	if b.Repeats[0]++; check() == nil {
		t.Error("a batch's entries may stand for more events than it has")
	}
}

func TestOnlyALongCountWindowFills(t *testing.T) {
	var e sketches.Events
	for range 1000 {
		e.Append(make([]byte, 1000), 1)
	}
	for events, want := range map[int64]bool{10_000: false, 100_000: true} {
		a, c, err := catalog.Resolve(sketches.Config{Window: sketches.Window{Events: events}})
		builder := edge.New(a, c)
		for i := 0; i < 30 && err == nil && !builder.Full(); i++ {
			err = builder.Add(&e)
		}
		if full := builder.Full(); err != nil || full != want || builder.Flush().Len() > 10_000 {
			t.Errorf("a window of %d: full is %v after %d events; error %v", events, full, builder.Count(), err)
		}
	}
}
