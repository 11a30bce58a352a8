package shard

import (
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestPositionsLastUntilTheDrop(t *testing.T) {
	const origin, years = 2, 3 * 365 * 24 * time.Hour
	s, d, half := New(sketches.AllSlots()), define(t, origin, "frequent"), sketches.Range{End: sketches.Slots / 2}
	hold := func(epoch uint64) {
		for number := range uint64(2) {
			o := &position.Order{Source: "log", Streams: []position.Stream{{ID: origin}}, Epoch: epoch, Token: 9, Number: number, Tracks: []position.Track{{ID: 1}}}
			command, err := SourceCommand(o)
			if err != nil {
				t.Fatal(err)
			}
			expect(t, s, 0, command, nil)
		}
	}
	send := func(when time.Duration, epoch uint64, from, to int64, want error) {
		t.Helper()
		id := BatchID{Origin: origin, Range: position.Range{Source: position.Key("log"), Epoch: epoch, Track: 1, From: from, To: to}}
		expect(t, s, when, write(t, d, id, event{keyIn(half), to - from}), want)
	}
	send(0, 1, 0, 10, position.ErrUnheld)
	hold(1)
	send(0, 1, 0, 10, nil)
	for step := range 200 {
		expect(t, s, time.Duration(step)*time.Hour, TrimCommand(), nil)
	}
	s, err := reload(t, s).Child(half)
	if err != nil {
		t.Fatal(err)
	}
	send(years, 1, 0, 10, nil)
	send(years, 1, 5, 15, position.ErrUnheld)
	hold(2)
	send(years, 1, 10, 20, position.ErrFenced)
	expectTotal(t, s, d, 10)

	// A restore gives the stream another id, and a reset yet another.
	s.ReopenJobs(at(0))
	commands := transplant(t, s, half, 4, origin)
	s, d = New(half), define(t, 4+origin, "frequent")
	for _, command := range commands {
		expect(t, s, 0, command, nil)
	}
	expect(t, s, 0, RetainSourcesCommand(4, nil), nil) // from before the restore had ended
	send(0, 2, 10, 20, position.ErrUnheld)
	hold(3)
	send(0, 3, 0, 10, nil)
	expectTotal(t, s, d, 10)
	d = define(t, 9, "frequent")
	expect(t, s, 0, RetainCommand(9, []uint64{9}), nil)
	expect(t, s, 0, RetainSourcesCommand(9, []uint64{origin}), nil)
	send(0, 3, 0, 10, ErrForgotten)
	send(0, 3, 10, 13, nil)
	send(0, 3, 10, 13, nil)
	expectTotal(t, s, d, 3)

	expect(t, s, 0, RetainCommand(9, nil), nil)
	none := func() []uint64 { return nil }
	if !s.NeedsRetainSources(9, none) {
		t.Fatal("the shard does not ask to free the positions")
	}
	if expect(t, s, 0, RetainSourcesCommand(9, nil), nil); s.Size() != 0 || len(s.Sources()) != 0 || s.NeedsRetainSources(9, none) {
		t.Errorf("after the drop the shard holds %d bytes, and %v", s.Size(), s.Sources())
	}
}
