package watch

import (
	"context"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// A full window loses what it gains, so its counts stand still while a client sends 60 a second.
func TestMeterFindsTheRateOfAFullWindow(t *testing.T) {
	for _, window := range []sketches.Window{{Duration: 2 * time.Second}, {Duration: 10 * time.Second}, {Duration: time.Hour}, {Events: 100}, {Events: 1000}} {
		algorithm, config, err := catalog.Resolve(sketches.Config{Window: window, Spread: window.Duration > 0})
		if err != nil {
			t.Fatal(err)
		}
		synopsis, builder := algorithm.New(config, sketches.Home{Slots: sketches.AllSlots()}), edge.New(algorithm, config)
		now := time.UnixMilli(1_800_000_000_437)
		m := &Meter{Ask: func(_ context.Context, q sketches.Query) (merge.Answer, error) {
			q.Now = now.UnixMilli()
			p, err := synopsis.Query(q)
			if err != nil {
				return merge.Answer{}, err
			}
			return merge.Finish(config, q, p)
		}}
		for tick := range 600 {
			var e sketches.Events
			for _, key := range []string{"fast", "fast", "slow", "fast"} {
				e.Append([]byte(key), 1)
			}
			if err := builder.Add(&e); err != nil {
				t.Fatal(err)
			}
			now = now.Add(50 * time.Millisecond)
			b := builder.Flush()
			b.Arrival = now.UnixMilli()
			if err := synopsis.Apply(b); err != nil {
				t.Fatal(err)
			}
			if tick%20 != 0 {
				continue
			}
			a, err := m.Ask(t.Context(), sketches.Query{})
			if err != nil {
				t.Fatal(err)
			}
			rates := m.measure(t.Context(), a, now)
			if fast := rates.of(a.Items[0]); (fast.measured || tick >= 60) && (math.Abs(fast.perSecond-60) > 3 || math.Abs(rates.total-80) > 4) {
				t.Fatalf("window %v, after %d ms: %+v of %v a second", window, 50*tick, fast, rates.total)
			}
		}
	}
}

// A log that is buffered or shipped reaches a live window well after its records' times.
func TestMeterFindsTheRateOfLateRecords(t *testing.T) {
	for _, c := range []struct {
		lag time.Duration
		// every is the seconds between batches, and others the keys that are faster than "slow".
		every, others int
	}{{0, 1, 150}, {3 * time.Second, 1, 0}, {20 * time.Second, 1, 0}, {5 * time.Minute, 1, 0}, {0, 10, 0}} {
		algorithm, config, err := catalog.Resolve(sketches.Config{Window: sketches.Window{Duration: time.Hour}, Spread: true})
		if err != nil {
			t.Fatal(err)
		}
		synopsis, builder := algorithm.New(config, sketches.Home{Slots: sketches.AllSlots()}), edge.New(algorithm, config)
		now := time.UnixMilli(1_800_000_000_437)
		m := &Meter{Ask: func(_ context.Context, q sketches.Query) (merge.Answer, error) {
			q.Now = now.UnixMilli()
			p, err := synopsis.Query(q)
			if err != nil {
				return merge.Answer{}, err
			}
			return merge.Finish(config, q, p)
		}}
		const stop = 60
		for second := range stop + 30 {
			now = now.Add(time.Second)
			var e sketches.Events
			add := func(key string, weight int64, age time.Duration) {
				e.Append([]byte(key), weight)
				e.Clocks = append(e.Clocks, now.Add(-age).UnixMilli())
			}
			add("slow", 60, c.lag)
			for i := range c.others {
				add(fmt.Sprint(i), 70, c.lag)
			}
			if second == 45 {
				add("straggler", 1, 30*time.Minute)
			}
			if second < stop {
				if err := builder.Add(&e); err != nil {
					t.Fatal(err)
				}
			}
			if second < stop && (second+1)%c.every == 0 {
				b := builder.Flush()
				b.Arrival = now.UnixMilli()
				if err := synopsis.Apply(b); err != nil {
					t.Fatal(err)
				}
			}
			a, err := m.Ask(t.Context(), sketches.Query{K: 200})
			if err != nil {
				t.Fatal(err)
			}
			got, want := m.measure(t.Context(), a, now).of(merge.Item{Key: "slow"}), rate{perSecond: 60, measured: true}
			switch {
			case second == stop+29:
				want.perSecond = 0
			case second >= stop, second < 30 && (c.every > 1 || !got.measured):
				continue
			}
			if got.perSecond = math.Round(got.perSecond); got != want {
				t.Errorf("%+v, after %d s: %+v, want %+v", c, second, got, want)
			}
		}
	}
}
