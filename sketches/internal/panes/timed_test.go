package panes

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestIdleWindowEmpties(t *testing.T) {
	for name, at := range map[string]int64{"arrival": 0, "live": today, "replay": today - 5*year} {
		t.Run(name, func(t *testing.T) {
			eachCounter(t, func(r *rig) {
				r.take(records{"a", 3, at})
				r.wall += hour - 1
				r.expect(0, "a=3")
				r.wall++
				if p := r.expect(0, ""); p.Total != 0 || p.Window.To != r.wall {
					r.t.Fatalf("got a total of %d in %+v", p.Total, p.Window)
				}
			})
		})
	}
}

func TestBurstOnAnEdge(t *testing.T) {
	eachCounter(t, func(r *rig) {
		r.take(records{"x", 60, 0}, records{"y", 100, 0})
		r.wall++
		r.take(records{"x", 60, 0})
		for range 50 {
			r.expect(0, "x=120 y=100")
			r.wall += minute
			r.take(records{"x", 0, 0})
		}
	})
}

func TestMergingInventsNoError(t *testing.T) {
	// No pane is full, though together they hold more keys than one could.
	config := anHour()
	config.Epsilon = 0.1
	r := newRig(t, Frequent(), config, false)
	for i := range 300 {
		r.wall += 10 * second
		r.take(records{strconv.Itoa(i), 2, 0})
	}
	p := r.ask(0)
	for _, row := range p.Rows {
		if row.Lower != 2 || row.Upper != 2 {
			t.Fatalf("got %+v", row)
		}
	}
	if len(p.Rows) != 300 || p.Unlisted != 0 {
		t.Fatalf("got %d rows and %d unlisted", len(p.Rows), p.Unlisted)
	}
}

func TestLateAndFutureRecords(t *testing.T) {
	eachCounter(t, func(r *rig) {
		r.send(sketches.Missed{Late: 5, Future: 7},
			records{"old", 1, today - 50*minute}, records{"late", 2, today - hour}, records{"year1", 3, -62135596800000},
			records{"soon", 4, today + 5*minute}, records{"far", 6, today + 5*minute + 1}, records{"never", 1, math.MaxInt64})
		r.expect(0, "old=1 soon=4")
		r.expect(minute, "soon=4")
		// A stream that has been live takes no history, however long it rests.
		r.wall += year
		r.send(sketches.Missed{Late: 2}, records{"late", 2, today + hour})
		r.expect(0, "")
	})
}

func TestWallClockSteps(t *testing.T) {
	eachCounter(t, func(r *rig) {
		r.take(records{"a", 1, 0})
		r.wall += 30 * minute
		r.take(records{"b", 1, 0})
		r.wall -= hour
		r.expect(0, "a=1 b=1")
		r.take(records{"c", 1, 0})
		r.expect(minute, "b=1 c=1")
		r.wall += 30 * minute
		r.expect(0, "b=1 c=1")

		r.wall += year
		r.expect(0, "")
		r.take(records{"d", 1, 0})
		r.wall -= year
		r.take(records{"e", 1, 0})
		r.expect(0, "d=1 e=1")
		r.wall += hour
		r.expect(0, "")
	})
}

func TestOneRecordCannotEmptyAReplay(t *testing.T) {
	const then = today - 5*year
	for name, stray := range map[string]int64{"a year ahead": then + year, "now": today} {
		t.Run(name, func(t *testing.T) {
			eachCounter(t, func(r *rig) {
				r.send(sketches.Missed{Future: 1}, records{"a", 1, then}, records{"stray", 1, stray}, records{"b", 1, then + minute})
				if p := r.expect(0, "a=1 b=1"); p.Window.To != then+minute || len(p.Warnings) != 1 {
					r.t.Fatalf("got %+v and warnings %q", p.Window, p.Warnings)
				}
				r.take(records{"second", 1, stray - second})
				r.expect(0, "second=1 stray=1")
			})
		})
	}
	t.Run("first of all", func(t *testing.T) {
		eachCounter(t, func(r *rig) {
			r.take(records{"stray", 1, then + year})
			r.expect(0, "stray=1")
			r.take(records{"a", 1, then}, records{"b", 1, then + 1})
			r.expect(0, "a=1 b=1")
		})
	})
}

// A new leader's clock may be behind that of the one which set the record aside.
func TestRecordSetAsideJoinsALiveWindow(t *testing.T) {
	for name, at := range map[string]int64{"dated": today - second, "by arrival": 0} {
		t.Run(name, func(t *testing.T) {
			eachCounter(t, func(r *rig) {
				r.send(sketches.Missed{Future: 1}, records{"old", 2, today - year}, records{"first", 1, today})
				r.wall -= 5
				r.take(records{"second", 1, at})
				r.expect(0, "first=1 second=1")
			})
		})
	}
}

func TestReplay(t *testing.T) {
	const then = today - 5*year
	eachCounter(t, func(r *rig) {
		// Records that are in order are never late, however far apart.
		r.take(records{"a", 1, then}, records{"b", 1, then + 2*hour}, records{"c", 1, then + 4*hour}, records{"d", 1, then + 4*hour + 50*minute})
		r.wall += 30 * minute
		r.expect(0, "c=1 d=1")
		r.expect(minute, "d=1")
		r.send(sketches.Missed{Late: 2}, records{"late", 2, then})

		// After a rest it goes on where it was, or starts again further back.
		r.wall += hour
		r.take(records{"e", 1, then + 4*hour + 55*minute})
		r.expect(0, "c=1 d=1 e=1")
		r.wall += hour
		r.take(records{"again", 2, then})
		r.expect(0, "again=2")

		r.take(records{"caught up", 2, r.wall - 10*minute})
		r.expect(5*minute, "")
		r.expect(0, "caught up=2")
	})
}

func TestOfflineEndsAtTheNewestRecord(t *testing.T) {
	r := newRig(t, Frequent(), anHour(), true)
	r.send(sketches.Missed{Future: 2}, records{"a", 1, today - 80*minute}, records{"far", 2, today + year}, records{"b", 1, today - 30*minute})
	r.wall += year
	r.expect(0, "a=1 b=1")
	r.expect(minute, "b=1")
}

func TestDeletionsAgeLikeEvents(t *testing.T) {
	r := newRig(t, HCount(), anHour(), false)
	r.take(records{"a", 5, 0})
	r.wall += 30 * minute
	var e sketches.Events
	e.Append([]byte("a"), -2)
	_, err := r.apply(&e)
	must(t, err)
	r.expect(0, "a=3")
	if p := r.ask(minute); !p.Unsound || len(p.Warnings) == 0 {
		t.Fatalf("a span with only a deletion gives %+v", p)
	}
}

func TestOverflowLastsOnlyAsLongAsTheWeight(t *testing.T) {
	eachCounter(t, func(r *rig) {
		var e sketches.Events
		e.Append([]byte("a"), 1<<62)
		_, err := r.apply(&e)
		must(r.t, err)
		before := r.save()
		r.wall += minute
		if _, err := r.apply(&e); !errors.Is(err, sketches.ErrOverflow) || !bytes.Equal(before, r.save()) {
			r.t.Fatalf("got %v, or the window changed", err)
		}
		r.wall += 2 * hour
		_, err = r.apply(&e)
		must(r.t, err)
		r.expect(0, "a=4611686018427387904")
	})
}

func TestMemoryStaysWithinMaxSize(t *testing.T) {
	// Misra-Gries holds most when its keys just fit, and hCount when they do not.
	for i, a := range []sketches.Algorithm{Frequent(), HCount()} {
		config, keys := anHour(), []int64{50, 5000}[i]
		config.Epsilon = 0.05
		r, random := newRig(t, a, config, false), rand.New(rand.NewPCG(1, 2))
		for i := range 1500 {
			// Ever faster writes fill the panes of every age.
			r.wall += int64(1 + hour/100*math.Pow(0.99, float64(i)))
			var e sketches.Events
			for range 100 {
				e.Append(strconv.AppendInt([]byte("198.18.0."), random.Int64N(keys), 10), 1)
			}
			_, err := r.apply(&e)
			must(t, err)
		}
		if size, most := r.window.Size(), a.MaxSize(r.config); size > most || size < most/10 {
			t.Errorf("%s holds %d bytes, and its limit is %d", a.Name, size, most)
		}
	}
}

func TestRefusals(t *testing.T) {
	fine, counted := anHour(), sketches.Config{Window: sketches.Window{Events: 1000}}
	fine.Epsilon = 0.000001
	if _, err := Frequent().Complete(fine); err == nil || !strings.Contains(err.Error(), "use --epsilon 0.00005 or more") {
		t.Errorf("got %v, want an epsilon that fits", err)
	}
	fine.Epsilon = 0.00005
	if _, err := Frequent().Complete(fine); err != nil {
		t.Errorf("the advice is refused: %v", err)
	}
	if _, err := HCount().Complete(counted); err == nil || !strings.Contains(err.Error(), "--algorithm frequent --window 1000") {
		t.Errorf("got %v, want the nearest definition", err)
	}
}

// log is n dated events, a thousand to the second, of skewed keys.
func log(n int) (e sketches.Events) {
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.1, 1, 1<<24)
	for i := range int64(n) {
		e.Append(strconv.AppendUint([]byte("user-"), 1e6+zipf.Uint64(), 10), 1)
		e.Clocks = append(e.Clocks, today-year+i/1000*second)
	}
	return e
}

func TestSpansDoNotDependOnBatches(t *testing.T) {
	all := log(1000)
	for i := range all.Clocks {
		all.Clocks[i] += int64(i) * 7777
	}
	whole, pieces := newRig(t, Frequent(), anHour(), true), newRig(t, Frequent(), anHour(), true)
	_, err := whole.apply(&all)
	must(t, err)
	for i := 0; i < all.Len(); i += 8 {
		_, err := pieces.apply(&sketches.Events{Data: all.Data, Keys: all.Keys[i : i+8], Clocks: all.Clocks[i : i+8]})
		must(t, err)
	}
	for last := int64(hour); last > 0; last -= 37 * second {
		if a, b := whole.ask(last), pieces.ask(last); *a.Window != *b.Window || a.Total != b.Total {
			t.Fatalf("the last %d ms are %d in %+v, and %d in %+v", last, a.Total, a.Window, b.Total, b.Window)
		}
	}
}

func TestWindowsShareNothingThroughTheirFolds(t *testing.T) {
	// Both drop light keys, and only the spread one accounts for their weight by slot.
	whole, spread := anHour(), spreadHour()
	whole.Epsilon, spread.Epsilon = 0.05, 0.05
	rigs := []*rig{newRig(t, Frequent(), whole, true), newRig(t, Frequent(), spread, true)}
	e, exact := log(3000), map[string]int64{}
	for range 20 {
		for i := range e.Clocks {
			e.Clocks[i] += minute
			exact[string(e.Key(i))]++
		}
		for _, r := range rigs {
			_, err := r.apply(&e)
			must(t, err)
		}
	}
	for _, r := range rigs {
		must(t, r.algorithm.New(r.config, r.home).Load(bytes.NewReader(r.save())))
		p := r.ask(0)
		if p.Total != 20*3000 || p.Unlisted == 0 || len(p.Rows) == 0 {
			t.Fatalf("got a total of %d, %d rows and %d unlisted", p.Total, len(p.Rows), p.Unlisted)
		}
		for _, row := range p.Rows {
			if n := exact[row.Key]; n < row.Lower || n > row.Upper || row.Upper-row.Lower > p.Total/20 {
				t.Fatalf("got %+v for a count of %d", row, n)
			}
		}
	}
}

func BenchmarkDated(b *testing.B) {
	e := log(1 << 16)
	for _, a := range []sketches.Algorithm{Frequent(), HCount()} {
		b.Run(a.Name, func(b *testing.B) {
			r := newRig(b, a, spreadHour(), true)
			for b.Loop() {
				for i := range e.Clocks {
					e.Clocks[i] += 66 * second
				}
				_, err := r.apply(&e)
				must(b, err)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*e.Len()), "ns/event")
			b.ReportMetric(float64(r.window.Size())/1e6, "MB")
		})
	}
}

func BenchmarkArrival(b *testing.B) {
	e := log(1 << 18)
	e.Clocks = nil
	for _, a := range []sketches.Algorithm{Frequent(), HCount()} {
		r := newRig(b, a, anHour(), false)
		b.Run(a.Name+"/add", func(b *testing.B) {
			for b.Loop() {
				r.wall += 250
				_, err := r.apply(&e)
				must(b, err)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*e.Len()), "ns/event")
			b.ReportMetric(float64(r.window.Size())/1e6, "MB")
		})
		b.Run(a.Name+"/ask", func(b *testing.B) {
			for b.Loop() {
				_, err := r.window.Query(sketches.Query{Now: r.wall})
				must(b, err)
			}
		})
	}
}

// FuzzSpread feeds a window that is cut by key a part, and a saved state, from anywhere.
func FuzzSpread(f *testing.F) {
	seed := newRig(f, Frequent(), spreadHour(), false)
	seed.take(records{"a", 2, today - minute}, records{"b", 1, today})
	b := sketches.Batch{Count: 2, Context: sketches.Context{
		Sent:   today,
		Marks:  []sketches.Mark{{Time: today - minute, Several: true}},
		Others: []sketches.Stretch{{First: today - minute, Last: today - minute + 9, Weight: 2}},
	}}
	part, err := b.AppendBinary(nil)
	must(f, err)
	saved := seed.save()
	f.Add(part, saved[:len(saved)-4])
	f.Fuzz(func(t *testing.T, part, state []byte) {
		r := newRig(t, Frequent(), spreadHour(), false)
		_ = r.window.Load(bytes.NewReader(sealed(state))) // One that is refused leaves the window empty.
		var b sketches.Batch
		if b.Decode(part, 0) == nil {
			b.Arrival = today
			_ = r.window.Apply(&b) // So does a part.
		}
		r.ask(minute)
		must(t, r.window.Narrow(sketches.Range{End: sketches.Slots / 2}))
		r.home.Slots.End = sketches.Slots / 2
		must(t, r.algorithm.New(r.config, r.home).Load(bytes.NewReader(r.save())))
	})
}
