package conformance_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// today is the wall clock at which these tests start, in Unix milliseconds.
const today = 1_800_000_000_000

// windowed is a cluster beside every event that it was sent.
type windowed struct {
	*cluster
	random *rand.Rand
	events []event
	// clocks has each event's position or time.
	clocks []int64
	wall   int64
	// group is what finish asks about, and model the last span that groupsIn counted.
	group *string
	model groupModel
}

// eachWindow runs test on a new cluster for each shape of stream, with weights
// and without.
func eachWindow(t *testing.T, config sketches.Config, test func(w *windowed, events []event)) {
	for i, shape := range shapes() {
		for seed := range 2 {
			t.Run(fmt.Sprint(shape, "-", seed), func(t *testing.T) {
				random := rand.New(rand.NewPCG(uint64(i), uint64(seed)))
				config.Epsilon, config.Seed = []float64{0.13, 0.07, 0.03}[random.IntN(3)], random.Uint64()
				w := &windowed{cluster: newCluster(t, config, 1+random.IntN(4)), random: random, wall: today}
				test(w, stream(random, shape, seed == 1 && !w.algorithm.Unweighted))
			})
		}
	}
}

// send delivers events as one batch, which may be dated.
func (w *windowed) send(events []event, dates []int64) {
	block := sketches.Events{Clocks: dates}
	for i, e := range events {
		block.Append([]byte(e.key), e.weight)
		switch {
		case dates != nil:
			w.clocks = append(w.clocks, dates[i])
		case w.config.Window.Events > 0:
			w.clocks = append(w.clocks, int64(len(w.clocks)+1))
		default:
			w.clocks = append(w.clocks, w.wall)
		}
	}
	w.events = append(w.events, events...)
	must(w.t, w.builder.Add(&block))
	clear(block.Data)
	batch := w.builder.Flush()
	must(w.t, edge.Check(w.algorithm, w.config, batch))
	if missed := w.deliver(batch); missed != (sketches.Missed{}) {
		w.t.Fatalf("the window missed %+v", missed)
	}
}

// deliver cuts a batch and applies its parts. Now and then a shard has been restarted,
// or has been split so that its part must be cut again.
func (w *windowed) deliver(batch *sketches.Batch) (missed sketches.Missed) {
	batch.Arrival = w.wall
	parts := edge.Cut(w.algorithm, batch, w.ranges)
	for i := len(parts) - 1; i >= 0; i-- {
		if parts[i] == nil {
			continue
		}
		pieces := parts[i : i+1]
		switch chance := w.random.IntN(12 * len(parts)); {
		case chance == 0:
			w.restart(i)
		case chance == 1 && w.ranges[i].Len() > 1:
			w.split(i)
			pieces = edge.Cut(w.algorithm, w.decode(parts[i]), w.ranges[i:i+2])
		}
		for j, piece := range pieces {
			if piece != nil {
				missed = missed.Plus(w.apply(i+j, piece))
			}
		}
	}
	return missed
}

// apply gives a part to both replicas of a shard. If the window is cut by key, their
// leader's clock is a little off.
func (w *windowed) apply(i int, part []byte) (missed sketches.Missed) {
	arrival := w.wall
	if w.config.Spread {
		arrival += w.random.Int64N(800) - 400
	}
	for _, replica := range []sketches.Synopsis{w.shards[i].leader, w.shards[i].follower} {
		batch := w.decode(part)
		batch.Arrival = arrival
		must(w.t, replica.Apply(batch))
		clear(batch.Data)
		missed = batch.Missed
	}
	return missed
}

// askLast holds the answers for a part of the window to an exact count of the
// span that they name, and returns that span.
func (w *windowed) askLast(last sketches.Window) (span sketches.Extent) {
	w.t.Helper()
	keys := []string{"never sent", w.events[w.random.IntN(len(w.events))].key, w.events[len(w.events)-1].key}
	slices.Sort(keys)
	for i, q := range []sketches.Query{{}, {K: 1<<31 - 1}, {Support: sketches.Share{Num: 1, Den: 2 + w.random.Uint64N(30)}}, {Keys: slices.Compact(keys)}} {
		q.Last, q.Now = last, w.wall
		p := w.partial(q)
		a, err := merge.Finish(w.config, q, p)
		must(w.t, err)
		if i == 0 {
			span = *a.Window
			w.countSpan(span)
		}
		if *a.Window != span || w.total < a.Total || w.total > a.Total+p.Leeway || float64(p.Leeway) > w.config.Epsilon*float64(w.total) {
			w.t.Fatalf("last %v: %+v has total %d, up to %d more; want %d in %+v", last, a.Window, a.Total, p.Leeway, w.total, span)
		}
		if p.Leeway > 0 {
			// The answer has warned of its total, and may list more for a share.
			a.Total = w.total
			a.Items = slices.DeleteFunc(a.Items, func(it merge.Item) bool { return !it.Certain && len(q.Keys) == 0 && it.Upper < q.Threshold(w.total) })
			a.UnlistedMax = max(a.UnlistedMax, q.Threshold(w.total)-1)
		}
		w.check(q, a)
		if q.K > 0 && float64(p.Unlisted) > w.config.Epsilon*float64(w.total) {
			w.t.Fatalf("last %v: a key of %d may be missed in a total of %d", last, p.Unlisted, w.total)
		}
	}
	for _, s := range w.shards {
		if !bytes.Equal(w.save(s.leader), w.save(s.follower)) {
			w.t.Fatal("the replicas differ")
		}
	}
	return span
}

func (w *windowed) countSpan(span sketches.Extent) {
	w.truth, w.total = map[string]int64{}, 0
	for i, e := range w.events {
		if span.From < w.clocks[i] && w.clocks[i] <= span.To {
			w.truth[e.key] += e.weight
			w.total += e.weight
		}
	}
}

// upTo draws from 1 to n, with small numbers as likely as large ones.
func (w *windowed) upTo(n int64) int64 { return 1 + w.random.Int64N(max(1, n>>w.random.IntN(9))) }

func TestCountWindows(t *testing.T) {
	for name, c := range map[string]struct {
		config sketches.Config
		laps   int
	}{
		"panes/short":      {sketches.Config{Window: sketches.Window{Events: 700}}, 1},
		"panes/long":       {sketches.Config{Window: sketches.Window{Events: 150_000}}, 30},
		"subwindows":       {sketches.Config{Algorithm: "subwindows", Window: sketches.Window{Events: 2500}}, 1},
		"subwindows/fixed": {sketches.Config{Algorithm: "subwindows", Window: sketches.Window{Events: 1100}, Fixed: true}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			eachWindow(t, c.config, func(w *windowed, events []event) {
				length := c.config.Window.Events
				for events = slices.Repeat(events, c.laps); len(events) > 0; {
					n := min(len(events), int(w.upTo(min(2*length, 30_000))))
					w.send(events[:n], nil)
					if events = events[n:]; len(events) > 0 && w.random.IntN(1+c.laps) > 0 {
						continue
					}
					last, sent := length, int64(len(w.events))
					if !c.config.Fixed {
						last = max(w.upTo(length), w.random.Int64N(int64(c.laps))*5000)
					}
					if span, want := w.askLast(sketches.Window{Events: last}), (sketches.Extent{From: max(0, sent-last), To: sent}); span != want {
						w.t.Fatalf("the last %d events are %+v, not %+v", last, want, span)
					}
				}
			})
		})
	}
}

func TestTimeWindows(t *testing.T) {
	const length = 600_000
	for _, name := range []string{"frequent", "hcount", "frequent, whole", "hcount, whole"} {
		algorithm, _, whole := strings.Cut(name, ",")
		config := sketches.Config{Algorithm: algorithm, Window: sketches.Window{Duration: length * time.Millisecond}, Spread: !whole}
		for clock, lag := range map[string]int64{"arrival": -1, "live": 0, "replay": 1000 * length} {
			t.Run(name+"/"+clock, func(t *testing.T) {
				eachWindow(t, config, func(w *windowed, events []event) {
					for len(events) > 0 {
						n := min(len(events), 1+int(w.upTo(600)))
						w.wall += w.upTo(length / 12)
						w.send(events[:n], w.dates(n, lag))
						if events = events[n:]; len(events) == 0 || w.random.IntN(10) == 0 {
							w.askAgo(w.upTo(length), max(lag, 0))
						}
					}
					w.askAgo(length, max(lag, 0))
					w.wall += length
					if w.askAgo(length, 0); w.total != 0 {
						w.t.Fatalf("an idle window holds %d", w.total)
					}
				})
			})
		}
	}
}

// dates draws n times out of order, the newest of them lag behind the wall clock.
func (w *windowed) dates(n int, lag int64) (dates []int64) {
	for i := 0; i < n && lag >= 0; i++ {
		dates = append(dates, w.wall-lag-min(int64(i), 1)*w.upTo(w.config.Window.Duration.Milliseconds()/3))
	}
	return dates
}

// askAgo asks for the last milliseconds, which should end lag behind the wall clock.
func (w *windowed) askAgo(last, lag int64) {
	w.t.Helper()
	span := w.askLast(sketches.Window{Duration: time.Duration(last) * time.Millisecond})
	if off := span.To - span.From - last; span.To != w.wall-lag || 50*max(off, -off) > last {
		w.t.Fatalf("the last %d ms up to %d are said to be %+v", last, w.wall-lag, span)
	}
}
