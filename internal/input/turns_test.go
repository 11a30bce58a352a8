package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestInOrderGivesSeveralSinksTheOrderOfOne(t *testing.T) {
	text := "n,parity\n"
	for i := range 500 {
		text += fmt.Sprintf("%d,%d\n", i, i%2)
	}
	specs := []string{"field=n", "field=missing", "field=n where=parity=1", "field=n where=n>490"}
	small := sizes{block: 40, record: 400, section: 64}
	for _, w := range ways() {
		want := way{sinks: 1, source: w.source}.readTargets(t, text, "", small, specs...)
		// The sinks of a target share a recorder with no lock, since they take turns.
		got, targets := make([]recorder, len(specs)), make([]Target, len(specs))
		for i, flags := range specs {
			o := options(t, flags)
			targets[i] = Target{Spec: o.Spec(), Sinks: slices.Repeat([]Sink{&got[i]}, 3)}
		}
		readEach(t.Context(), w.source(t, text), &Options{InOrder: true}, small, targets, make([]Result, len(specs)))
		for i := range specs {
			if !slices.Equal(got[i].events, want[i].events()) || i != 1 && len(got[i].events) == 0 {
				t.Errorf("%s, %s: got %v", w.name, specs[i], keys(got[i].events))
			}
		}
	}
}

func TestInOrderEndsAtTheFirstFailure(t *testing.T) {
	small := sizes{block: 40, record: 400, section: 64}
	for _, w := range ways() {
		calls := 0
		refusing := sinkFunc(func(*sketches.Events) error {
			if calls++; calls == 3 {
				return errors.New("refused")
			}
			return nil
		})
		_, err := read(t.Context(), w.source(t, strings.Repeat("a 1\n", 500)), Options{InOrder: true}, small, slices.Repeat([]Sink{refusing}, 3))
		if wantError(t, err, "refused"); calls != 3 {
			t.Errorf("%s: the sink was called %d times, though it failed at the third", w.name, calls)
		}
		o := options(t, "field=2 strict")
		o.InOrder = true
		_, err = read(t.Context(), w.source(t, strings.Repeat("a 1\n", 100)+strings.Repeat("b\n", 100)), o, small, slices.Repeat([]Sink{discard()}, 3))
		wantError(t, err, "line 101:")
	}
}

// A job's batches must hold the same events in every run, so a failure may leave no gap.
func TestATurnThatWasGivenUpNeverComes(t *testing.T) {
	stopped := make(chan struct{})
	close(stopped)
	late := turn{mine: make(chan struct{}, 1), next: make(chan struct{}, 1), stopped: stopped}
	if late.wait() {
		t.Fatal("the turn came before it was passed")
	}
	late.mine <- struct{}{}
	for range 64 {
		if late.wait() {
			t.Fatal("a worker that has dropped events may deliver later ones")
		}
	}
	if late.pass(); len(late.next) > 0 {
		t.Error("a worker that has dropped events lets the next one deliver")
	}
}
