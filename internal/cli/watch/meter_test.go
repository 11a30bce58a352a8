package watch

import (
	"context"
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
