package shard

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

func TestWindowsCountOnce(t *testing.T) {
	now := at(0).UnixMilli()
	for name, c := range map[string]struct {
		config sketches.Config
		total  int64
		missed sketches.Missed
	}{
		"time":       {sketches.Config{Window: sketches.Window{Duration: time.Hour}}, 1, sketches.Missed{Late: 2, Future: 1}},
		"count":      {sketches.Config{Window: sketches.Window{Events: 100}}, 4, sketches.Missed{}},
		"subwindows": {sketches.Config{Algorithm: "subwindows", Window: sketches.Window{Events: 100}}, 4, sketches.Missed{}},
	} {
		t.Run(name, func(t *testing.T) {
			d, err := Define(1, c.config)
			if err != nil {
				t.Fatal(err)
			}
			e := sketches.Events{Clocks: []int64{now, 1, 2, 2 * now}}
			for _, key := range []string{"a", "b", "c", "d"} {
				e.Append([]byte(key), 1)
			}
			b := edge.New(d.algorithm, d.config)
			if err := b.Add(&e); err != nil {
				t.Fatal(err)
			}
			whole := edge.Cut(d.algorithm, b.Flush(), []sketches.Range{sketches.AllSlots()})[0]

			// Each try finds the shard as it was, restarted, or split down to the anchor.
			s := New(sketches.AllSlots())
			for try := range uint64(3) {
				for _, id := range []BatchID{numbered(1, 5, try), named(1, 2)} {
					result := s.Apply(at(0), WriteCommand(d, id, whole))
					if err := Outcome(result); err != nil || MissedIn(result) != c.missed {
						t.Fatalf("try %d: missed %+v, want %+v; error %v", try, MissedIn(result), c.missed, err)
					}
				}
				expectTotal(t, s, d, 2*c.total)
				if s = reload(t, s); try == 1 {
					s = child(t, s, d.algorithm.Anchor)
				}
			}

			parent := New(sketches.AllSlots())
			expect(t, parent, 0, WriteCommand(d, numbered(1, 1, 1), whole), nil)
			slot := (d.algorithm.Anchor.Start + 1) % sketches.Slots
			other := child(t, parent, sketches.Range{Start: slot, End: slot + 1})
			expect(t, other, 0, WriteCommand(d, numbered(1, 2, 1), whole), ErrInvalid)
			if p, err := reload(t, other).Query(d, sketches.Query{}); err != nil || p.Total != 0 || p.Slots != 0 {
				t.Fatalf("away from the anchor: %+v, %v", p, err)
			}
		})
	}
}

func child(t *testing.T, s *Shard, slots sketches.Range) *Shard {
	t.Helper()
	c, err := s.Child(slots)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// unsaved is a synopsis that must not be copied.
type unsaved struct{ sketches.Synopsis }

func (unsaved) Save(io.Writer) error { return errors.New("the window was copied") }

func TestASplitCopiesAWindowOnlyForTheChildThatKeepsIt(t *testing.T) {
	for _, algorithm := range []string{"frequent", "subwindows"} {
		d, err := Define(1, sketches.Config{Algorithm: algorithm, Epsilon: 0.1, Seed: testSeed, Window: sketches.Window{Events: 100}})
		if err != nil {
			t.Fatal(err)
		}
		s := New(sketches.AllSlots())
		expect(t, s, 0, write(t, d, numbered(1, 1, 1), event{"a", 1}), nil)
		slot := (d.algorithm.Anchor.Start + 1) % sketches.Slots
		away, st := sketches.Range{Start: slot, End: slot + 1}, s.streams[d.id]
		window := st.synopsis
		st.synopsis = unsaved{window}
		child, err := s.Child(away)
		if err != nil {
			t.Fatal(err)
		}
		// Release 1 copies the window and narrows it, and its replicas must be equal.
		var got, want bytes.Buffer
		if err := errors.Join(window.Narrow(away), window.Save(&want), child.streams[d.id].synopsis.Save(&got)); err != nil || !bytes.Equal(got.Bytes(), want.Bytes()) {
			t.Errorf("%s: the child differs from a narrowed window (%v)", algorithm, err)
		}
	}
}

func TestExpireFreesOnlyWhatALiveWindowHasLeft(t *testing.T) {
	for _, spread := range []bool{false, true} {
		config := sketches.Config{Window: sketches.Window{Duration: time.Hour}, Spread: spread}
		live, liveErr := Define(1, config)
		replay, replayErr := Define(2, config)
		if err := errors.Join(liveErr, replayErr); err != nil {
			t.Fatal(err)
		}
		s, old := New(sketches.AllSlots()), at(-24*time.Hour).UnixMilli()
		e, b := sketches.Events{Clocks: []int64{old, old + 1}}, edge.New(replay.algorithm, replay.config)
		e.Append([]byte("a"), 1)
		e.Append([]byte("b"), 1)
		if err := b.Add(&e); err != nil {
			t.Fatal(err)
		}
		expect(t, s, 0, WriteCommand(replay, numbered(1, 1, 1), edge.Cut(replay.algorithm, b.Flush(), []sketches.Range{s.Slots()})[0]), nil)
		expect(t, s, 0, write(t, live, numbered(1, 2, 1), event{strings.Repeat("a", 10_000), 1}), nil)
		expect(t, s, 30*time.Minute, write(t, live, numbered(1, 3, 1), event{"b", 2}), nil)

		before := s.Digest()
		if expect(t, s, time.Hour, ExpireCommand(), nil); s.NeedsExpire(at(time.Hour)) || s.Digest() != before {
			t.Error("a pane expires while an answer can still reach it")
		}
		const later = 70 * time.Minute
		held, replayHeld := s.StreamSize(1), s.StreamSize(2)
		if !s.NeedsExpire(at(later)) {
			t.Error("the first pane does not expire")
		}
		expect(t, s, later, ExpireCommand(), nil)
		if s.NeedsExpire(at(later)) || s.StreamSize(1) > held-10_000 || s.StreamSize(2) != replayHeld {
			t.Errorf("the live window went from %d to %d bytes, and the replay from %d to %d", held, s.StreamSize(1), replayHeld, s.StreamSize(2))
		}
		// A query whose clock lags must not claim the span of the pane that has gone.
		p, err := reload(t, s).Query(live, sketches.Query{Now: at(50 * time.Minute).UnixMilli()})
		if err != nil || p.Total != 2 || p.Window.To != at(later).UnixMilli() {
			t.Errorf("the answer is %+v, %v", p, err)
		}
	}
}
