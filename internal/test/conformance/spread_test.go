package conformance_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strconv"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

func newSpread(t *testing.T, c sketches.Config, length time.Duration, shards int) *windowed {
	c.Window, c.Spread = sketches.Window{Duration: length}, true
	return &windowed{cluster: newCluster(t, c, shards), random: rand.New(rand.NewPCG(c.Seed, 1)), wall: today}
}

func (w *windowed) build(e *sketches.Events) *sketches.Batch {
	must(w.t, w.builder.Add(e))
	b := w.builder.Flush()
	b.Arrival = w.wall
	return b
}

// One synopsis that takes each batch whole is the model: shards that see only marks
// of each other's events must turn away the same ones, and end at the same time.
func TestShardsKeepOneClock(t *testing.T) {
	const length = 60_000
	for seed := range uint64(400) {
		w := newSpread(t, sketches.Config{Seed: seed}, length*time.Millisecond, 1+int(seed%7))
		model, random := w.empty(sketches.AllSlots()), w.random
		at := w.wall - random.Int64N(200*length)
		for batch := range 12 {
			var e sketches.Events
			for range w.upTo(40) {
				odd := []int64{at - length, at - 9*length, at + length, at + 7*length, w.wall - length, w.wall + 290_000, w.wall + 310_000, w.wall + 1e9, math.MinInt64}
				at += random.Int64N(length / 4)
				time := at - random.Int64N(length/2)*random.Int64N(2)
				if random.IntN(8) == 0 {
					time = odd[random.IntN(len(odd)-int(seed%2)*5)] + random.Int64N(3)
				}
				e.Append([]byte(strconv.Itoa(random.IntN(30))), 1)
				e.Clocks = append(e.Clocks, time)
			}
			b := w.build(&e)
			must(t, model.Apply(b))
			if want, got := b.Missed, w.deliver(b); got != want {
				t.Fatalf("seed %d, batch %d: the shards missed %+v, and one synopsis %+v", seed, batch, got, want)
			}
			if w.wall += w.upTo(length); random.IntN(6) == 0 {
				w.wall, at = w.wall+length, at-random.Int64N(9*length)
			}
			end := int64(math.MinInt64)
			q := sketches.Query{K: 100, Now: w.wall, End: &end}
			p, err := model.Query(q)
			must(t, err)
			want, err := merge.Finish(w.config, q, p)
			must(t, err)
			if got, err := merge.Finish(w.config, q, w.partial(q)); err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("seed %d, batch %d: the shards answer %+v (%v), and one synopsis %+v", seed, batch, got, err, want)
			}
		}
	}
}

// A replay's batch can move the window by more than its length, on only some shards so far.
func TestHalfAppliedBatches(t *testing.T) {
	const length = 600_000
	for seed := range uint64(8) {
		w := newSpread(t, sketches.Config{Seed: seed, Algorithm: []string{"frequent", "hcount"}[seed%2], Epsilon: 0.02}, length*time.Millisecond, 5)
		at := w.wall - 1000*length
		for range 6 {
			var e sketches.Events
			for step := w.upTo(8000); e.Len() < 300; at += step {
				e.Append([]byte(strconv.Itoa(int(w.upTo(90)))), 1)
				e.Clocks = append(e.Clocks, at)
			}
			for i, part := range edge.Cut(w.algorithm, w.build(&e), w.ranges) {
				w.apply(i, part)
				for b, j := w.decode(part), 0; j < b.Len(); j++ {
					w.events, w.clocks = append(w.events, event{string(b.Key(j)), b.Weight(j)}), append(w.clocks, b.Clocks[j])
				}
				if len(w.events) > 0 {
					w.askLast(sketches.Window{Duration: time.Duration(w.upTo(length)) * time.Millisecond})
				}
			}
		}
	}
}

func TestReplayThatRestartsOnSomeShardsSaysSo(t *testing.T) {
	w := newSpread(t, sketches.Config{}, time.Minute, 2)
	parts := func(at int64) [][]byte {
		var e sketches.Events
		for i := range 20 {
			e.Append([]byte(strconv.Itoa(i)), 1)
			e.Clocks = append(e.Clocks, at)
		}
		return edge.Cut(w.algorithm, w.build(&e), w.ranges)
	}
	const then = today - 1e9
	for i, part := range parts(then) {
		w.apply(i, part)
	}
	w.wall += 120_000
	older, next := parts(then-1e6), parts(then+1)
	w.apply(0, older[0])
	w.apply(0, next[0])
	w.apply(1, next[1])
	w.apply(1, older[1])
	if p := w.partial(sketches.Query{Now: w.wall}); !p.Unsound || len(p.Warnings) != 1 {
		t.Fatalf("one shard has dropped its first batch, and the answer is %+v", p)
	}
}

// A full pane keeps to its share of a table, also when its events came with times.
func TestMoreShardsHoldAboutTheSameWindow(t *testing.T) {
	for _, dated := range []bool{false, true} {
		t.Run(fmt.Sprint("dated=", dated), func(t *testing.T) {
			size := map[int]int64{}
			for _, shards := range []int{8, 128} {
				w := newSpread(t, sketches.Config{}, time.Hour, shards)
				zipf := rand.NewZipf(w.random, 1.01, 1, 1e7)
				for batch := range int64(60) {
					var e sketches.Events
					for w.wall = today + batch/6*60_000; e.Len() < 2400; {
						if e.Append(strconv.AppendUint([]byte("user-"), 1e9+zipf.Uint64(), 10), 1); dated {
							e.Clocks = append(e.Clocks, w.wall-1_800_000+int64(e.Len())*25)
						}
					}
					for i, part := range edge.Cut(w.algorithm, w.build(&e), w.ranges) {
						b := w.decode(part)
						b.Arrival = w.wall
						must(t, w.shards[i].leader.Apply(b))
					}
				}
				for _, s := range w.shards {
					size[shards] += s.leader.Size()
				}
			}
			if t.Log(size); size[128] > 2*size[8] {
				t.Errorf("the bytes held, by number of shards: %v", size)
			}
		})
	}
}
