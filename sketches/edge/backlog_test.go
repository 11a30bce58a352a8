package edge_test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	answers "github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
	"github.com/hhcluster/hhcluster/sketches/internal/panes"
)

var backlogNow = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

type logged struct {
	group, key   string
	weight, time int64
}

// oldLog is records that are a little out of order, and end at that time.
func oldLog(seed uint64, n int, every time.Duration, end time.Time) []logged {
	random := rand.New(rand.NewPCG(seed, 0))
	zipf := rand.NewZipf(random, 1.1, 1, 1e6)
	records := make([]logged, n)
	for i := range records {
		at := end.Add(-time.Duration(n-i+random.IntN(50)) * every)
		records[i] = logged{fmt.Sprint("g", zipf.Uint64()), fmt.Sprint("k", zipf.Uint64()), int64(random.IntN(4)), at.UnixMilli()}
	}
	return records
}

// window is a time window on some shards, fed through the checks of a node.
type window struct {
	*shards
	missed          sketches.Missed
	events, inPanes int64
}

func newWindow(t testing.TB, length time.Duration, grouped bool) *window {
	a, c, err := catalog.Resolve(sketches.Config{Window: sketches.Window{Duration: length}, Epsilon: 0.01, Grouped: grouped, Spread: true, Seed: 7})
	must(t, err)
	return &window{shards: newShards(t, a, c, 3)}
}

func (w *window) deliver(built *sketches.Batch) {
	data, err := built.AppendBinary(nil)
	must(w.t, err)
	var b sketches.Batch
	must(w.t, b.Decode(data, w.config.Seed))
	must(w.t, edge.Check(w.algorithm, w.config, &b))
	if w.events += b.Count; b.HasPanes() {
		w.inPanes += b.Count
	}
	// The batch is cut twice, as it is when a split comes in between.
	b.Arrival = backlogNow.UnixMilli()
	halves := [][]sketches.Range{w.ranges[:2], w.ranges[2:]}
	next := 0
	for i, half := range edge.Cut(w.algorithm, &b, []sketches.Range{{End: w.ranges[1].End}, w.ranges[2]}) {
		must(w.t, b.Decode(half, w.config.Seed))
		for _, data := range edge.Cut(w.algorithm, &b, halves[i]) {
			must(w.t, w.part.Decode(data, w.config.Seed))
			w.part.Arrival = backlogNow.UnixMilli()
			must(w.t, w.synopses[next].Apply(&w.part))
			w.missed, next = w.missed.Plus(w.part.Missed), next+1
		}
	}
}

// feed sends the records as a Lane does. Without a wall clock, it sends no panes.
func (w *window) feed(records []logged, wall time.Time) {
	b := edge.New(w.algorithm, w.config)
	if !wall.IsZero() {
		b.SumBacklogs(w.config, func() time.Time { return wall })
	}
	var e sketches.Events
	for i, r := range records {
		key := []byte(r.key)
		if w.config.Grouped {
			key = sketches.AppendGrouped(nil, []byte(r.group), key)
		}
		e.Append(key, r.weight)
		if e.Clocks = append(e.Clocks, r.time); e.Len() < 1000 && i < len(records)-1 {
			continue
		}
		for b.Full() {
			w.deliver(b.Flush())
		}
		must(w.t, b.Add(&e))
		e.Reset()
	}
	for b.Count() > 0 {
		w.deliver(b.Flush())
	}
}

func (w *window) reload() {
	for i, s := range w.synopses {
		var saved bytes.Buffer
		must(w.t, s.Save(&saved))
		w.synopses[i] = w.algorithm.New(w.config, sketches.Home{Slots: w.ranges[i]})
		must(w.t, w.synopses[i].Load(&saved))
	}
}

func (w *window) top(last time.Duration) answers.Answer {
	q := sketches.Query{K: 50, Flat: true, Last: sketches.Window{Duration: last}, Now: backlogNow.UnixMilli()}
	p, err := answers.Settle(q, func(q sketches.Query) (sketches.Partial, error) {
		var parts []sketches.Partial
		for _, s := range w.synopses {
			p, err := s.Query(q)
			must(w.t, err)
			parts = append(parts, p)
		}
		return answers.Partials(parts...)
	})
	must(w.t, err)
	answer, err := answers.Finish(w.config, q, p)
	must(w.t, err)
	return answer
}

// hold checks an answer against the records in its span.
func (w *window) hold(a answers.Answer, records []logged) {
	w.t.Helper()
	counts, total := map[string]int64{}, int64(0)
	for _, r := range records {
		if r.time > a.Window.From && r.time <= a.Window.To {
			if total += r.weight; w.config.Grouped {
				counts[r.group] += r.weight
			} else {
				counts[r.key] += r.weight
			}
		}
	}
	if a.Total != total {
		w.t.Errorf("the total of %v is %d, want %d", *a.Window, a.Total, total)
	}
	for _, item := range a.Items {
		if n := counts[item.Key]; n < item.Lower || n > item.Upper || item.Upper-item.Lower > total/100 {
			w.t.Errorf("%s has %d of %d, but its bounds are %d to %d", item.Key, n, total, item.Lower, item.Upper)
		}
		delete(counts, item.Key)
	}
	for key, n := range counts {
		if n > a.UnlistedMax {
			w.t.Errorf("%s has %d, above the %d of unlisted keys", key, n, a.UnlistedMax)
		}
	}
}

func TestABacklogCountsAsItsRecordsWould(t *testing.T) {
	const n = 120_000
	lastYear := backlogNow.AddDate(-1, 0, 0)
	strays := oldLog(4, n, 100*time.Millisecond, lastYear)
	strays[70_000].time = backlogNow.Add(time.Hour).UnixMilli()
	strays[70_500].time -= 5 * time.Hour.Milliseconds()
	strays[110_000].time += 5 * time.Hour.Milliseconds()
	for name, records := range map[string][]logged{
		"a replay":                        oldLog(1, n, 20*time.Millisecond, lastYear),
		"a replay of many windows":        oldLog(2, n, time.Second, lastYear),
		"a log that reaches up to now":    oldLog(3, n, 20*time.Millisecond, backlogNow),
		"future, late and leaping strays": strays,
	} {
		for _, grouped := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", grouped ", grouped), func(t *testing.T) {
				summed, plain := newWindow(t, time.Hour, grouped), newWindow(t, time.Hour, grouped)
				summed.feed(records, backlogNow)
				plain.feed(records, time.Time{})
				if summed.inPanes < n/10 || summed.events != n || summed.missed != plain.missed {
					t.Fatalf("%d of %d events went in panes, and %+v were missed against %+v", summed.inPanes, summed.events, summed.missed, plain.missed)
				}
				summed.reload()
				for _, last := range []time.Duration{time.Second, time.Minute, 17 * time.Minute, time.Hour} {
					a, want := summed.top(last), plain.top(last)
					if summed.hold(a, records); *a.Window != *want.Window {
						t.Errorf("the last %v is %v, want %v", last, *a.Window, *want.Window)
					}
				}
			})
		}
	}
}

func TestABacklogReportsWhatTheWindowLeavesOut(t *testing.T) {
	const n = 120_000
	live := []logged{{key: "a", weight: 1, time: backlogNow.UnixMilli()}, {key: "a", weight: 1, time: backlogNow.UnixMilli()}}

	w := newWindow(t, time.Hour, false)
	w.feed(live, backlogNow)
	w.feed(oldLog(1, n, time.Second, backlogNow.Add(-2*time.Hour)), backlogNow)
	if w.hold(w.top(time.Hour), live); w.inPanes == 0 || w.missed != (sketches.Missed{Late: n}) {
		t.Errorf("a live window missed %+v of a log that is too old, of which %d went in panes", w.missed, w.inPanes)
	}

	// The sender's clock is two hours ahead, and so are its records.
	ahead := backlogNow.Add(2 * time.Hour)
	records := oldLog(2, 3*n, 40*time.Millisecond, ahead)
	for i := range records {
		records[i].weight = 1
	}
	w = newWindow(t, 24*time.Hour, false)
	w.feed(records, ahead)
	w.reload()
	if a := w.top(24 * time.Hour); w.missed.Future == 0 || a.Total+w.missed.Future != 3*n {
		t.Errorf("%d were counted and %+v missed, of %d", a.Total, w.missed, 3*n)
	}
}

func TestALogInOrderIsNotLateWhenItsWindowGoesLive(t *testing.T) {
	// With these keys the panes take several batches, and the first must not make the rest late.
	records := oldLog(1, 20_000, 300*time.Millisecond, backlogNow.Add(-50*time.Minute))
	slices.SortStableFunc(records, func(a, b logged) int { return cmp.Compare(a.time, b.time) })
	for i := range records {
		records[i].key = fmt.Sprintf("%01000d", i)
	}
	w := newWindow(t, time.Hour, false)
	w.feed(records, backlogNow)
	if w.hold(w.top(time.Hour), records); w.inPanes < 10_000 || w.missed != (sketches.Missed{}) {
		t.Errorf("%+v were missed, and %d went in panes", w.missed, w.inPanes)
	}
}

func TestABacklogOfTwoClocksTakesLittleMemory(t *testing.T) {
	w := newWindow(t, 7*24*time.Hour, false)
	l := panes.NewBacklog(w.config)
	// One of two hosts is a day behind. Its records fill one pane, while the other's open many.
	start := backlogNow.AddDate(-1, 0, 0).UnixMilli()
	var e sketches.Events
	for i := range int64(10_000) {
		e.Append(fmt.Appendf(nil, "%0100d", i), 1)
		e.Clocks = append(e.Clocks, start+i*10-i%2*24*time.Hour.Milliseconds())
	}
	if taken := l.Add(&e, backlogNow.UnixMilli()); taken != e.Len() || l.Size() > 4*int64(len(e.Data)) {
		t.Errorf("%d events with %d bytes of keys take %d bytes", taken, len(e.Data), l.Size())
	}
}

// FuzzPanes holds that whatever passes a node's checks can be cut, applied and saved.
func FuzzPanes(f *testing.F) {
	for _, grouped := range []bool{false, true} {
		w := newWindow(f, time.Hour, grouped)
		b := edge.New(w.algorithm, w.config)
		b.SumBacklogs(w.config, func() time.Time { return backlogNow })
		for i := 0; ; i++ {
			var e sketches.Events
			for j := range 500 {
				e.Append(sketches.AppendGrouped(nil, fmt.Append(nil, j), nil), 1)
				e.Clocks = append(e.Clocks, int64(i))
			}
			if must(f, b.Add(&e)); i <= 100 && !b.Full() {
				continue
			}
			if batch := b.Flush(); batch.HasPanes() {
				f.Add(bytes.Clone(batch.Panes.Data[:len(batch.Panes.Data)-4]), batch.Panes.Head, batch.Panes.Weight, batch.Count, grouped)
				break
			}
		}
	}
	f.Fuzz(func(t *testing.T, data []byte, head, weight, count int64, grouped bool) {
		w := newWindow(t, time.Hour, grouped)
		data = binary.LittleEndian.AppendUint32(data, crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)))
		b := sketches.Batch{Count: max(count, 0), Grouped: grouped, Panes: sketches.Panes{Data: data, Head: head, Weight: max(weight, 0), Seed: w.config.Seed}}
		if edge.Check(w.algorithm, w.config, &b) == nil && b.Panes.Weight < 1<<60 {
			w.deliver(&b)
			w.reload()
			w.top(time.Hour)
		}
	})
}
