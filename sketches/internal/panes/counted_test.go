package panes

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strconv"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// smallBlocks returns a count window that condenses after a few hundred events.
func smallBlocks(t testing.TB, length int64) (*rig, *counted) {
	r := newRig(t, Frequent(), sketches.Config{Epsilon: 0.1, Window: sketches.Window{Events: length}}, false)
	var c *counted
	r.window = window.New(r.algorithm, r.config, r.home, func(sketches.Range) window.State {
		c = newCounted(r.config)
		c.block = 2 * c.capacity
		return c
	})
	return r, c
}

func TestEverySuffixIsWithinEpsilon(t *testing.T) {
	const length = 3000
	for name, weigh := range map[string]func(i int, random *rand.Rand) int64{
		"even":    func(int, *rand.Rand) int64 { return 1 },
		"falling": func(i int, _ *rand.Rand) int64 { return 1 << (45 - i/100) },
		"rising":  func(i int, _ *rand.Rand) int64 { return 1 << (i / 100) },
		"mixed":   func(i int, _ *rand.Rand) int64 { return 1 + int64(i/450%2) },
		"rare":    func(_ int, random *rand.Rand) int64 { return int64(random.IntN(40)/39) << random.IntN(40) },
	} {
		t.Run(name, func(t *testing.T) {
			r, _ := smallBlocks(t, length)
			random := rand.New(rand.NewPCG(3, 4))
			zipf := rand.NewZipf(random, 1.1, 1, 1000)
			var all, e sketches.Events
			for i := range 4500 {
				key, weight := strconv.AppendUint(nil, zipf.Uint64()+uint64(i/700), 10), weigh(i, random)
				all.Append(key, weight)
				if e.Append(key, weight); i%90 == 89 {
					_, err := r.apply(&e)
					must(t, err)
					e.Reset()
				}
			}
			truth, total := map[string]int64{}, int64(0)
			for n := 1; n <= length; n++ {
				truth[string(all.Key(all.Len()-n))] += all.Weight(all.Len() - n)
				if total += all.Weight(all.Len() - n); n%7 == 0 {
					checkSuffix(r, int64(n), truth, total)
				}
			}
		})
	}
}

func checkSuffix(r *rig, n int64, truth map[string]int64, total int64) {
	q := sketches.Query{Last: sketches.Window{Events: n}, Keys: []string{"absent"}}
	for key := range truth {
		q.Keys = append(q.Keys, key)
	}
	p, err := r.window.Query(q)
	must(r.t, err)
	if total < p.Total || total > p.Total+p.Leeway || p.Leeway > total/50 || len(p.Rows) != len(q.Keys) {
		r.t.Fatalf("last %d: %d rows and a total of %d, up to %d more; want %d and %d", n, len(p.Rows), p.Total, p.Leeway, len(q.Keys), total)
	}
	for _, row := range p.Rows {
		if truth[row.Key] < row.Lower || truth[row.Key] > row.Upper || row.Upper-row.Lower > total/10 {
			r.t.Fatalf("last %d: got %+v, want %d of %d", n, row, truth[row.Key], total)
		}
	}
}

func TestPanesGrowWithTheLogarithm(t *testing.T) {
	r, c := smallBlocks(t, 1<<40)
	for i := range 1 << 11 {
		var e sketches.Events
		for j := range c.block {
			e.Append(strconv.AppendInt(nil, int64(i*c.block+j)%997, 10), 1)
		}
		_, err := r.apply(&e)
		must(t, err)
		if len(c.panes) > 2*11+1 {
			t.Fatalf("%d blocks are in %d panes", i+1, len(c.panes))
		}
	}
}

// FuzzLoad checks that whatever loads can be asked, added to and saved.
func FuzzLoad(f *testing.F) {
	rigs := func(t testing.TB) []*rig {
		coarse := anHour()
		coarse.Epsilon = 0.4
		short, _ := smallBlocks(t, 300)
		return []*rig{newRig(t, Frequent(), coarse, false), newRig(t, HCount(), coarse, false), short}
	}
	var e sketches.Events
	for i := range 250 {
		e.Append(strconv.AppendInt(nil, int64(i%70), 10), int64(i%3))
	}
	for _, r := range rigs(f) {
		_, err := r.apply(&e)
		must(f, err)
		saved := r.save()
		f.Add(saved[:len(saved)-4])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, r := range rigs(t) {
			if r.window.Load(bytes.NewReader(sealed(data))) != nil {
				continue
			}
			_, _ = r.window.Query(sketches.Query{Now: today}) // A sketch may be refused; nothing may panic.
			if _, err := r.apply(&e); err == nil && len(r.save()) == 0 {
				t.Fatal("nothing was saved")
			}
		}
	})
}

// BenchmarkCountWindow shows that the cost of an event does not follow 1/ε.
func BenchmarkCountWindow(b *testing.B) {
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.1, 1, 1<<24)
	var e sketches.Events
	for range 1 << 18 {
		e.Append(strconv.AppendUint([]byte("user-"), 1e6+zipf.Uint64(), 10), 1)
	}
	for _, epsilon := range []float64{0.01, 0.001, 0.0001} {
		b.Run(fmt.Sprint(epsilon), func(b *testing.B) {
			r := newRig(b, Frequent(), sketches.Config{Epsilon: epsilon, Window: sketches.Window{Events: 1 << 24}}, false)
			for b.Loop() {
				_, err := r.apply(&e)
				must(b, err)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*e.Len()), "ns/event")
		})
	}
}

func TestDetachedQueryIgnoresLaterWrites(t *testing.T) {
	coarse := anHour()
	coarse.Epsilon = 0.1
	short, _ := smallBlocks(t, 2000)
	e := log(330)
	e.Clocks = nil
	for _, r := range []*rig{newRig(t, Frequent(), coarse, false), newRig(t, HCount(), coarse, false), short} {
		for i := range int64(30) {
			q := sketches.Query{K: 1000, Now: r.wall}
			want, err := r.window.Query(q)
			must(t, err)
			later, answered := r.window.(sketches.Detacher).Detach(q), make(chan sketches.Partial)
			go func() {
				got, _ := later()
				answered <- got
			}()
			r.wall += i % 3 * 4 * minute
			_, err = r.apply(&e)
			if got := <-answered; err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("%v: got %+v, want %+v; error %v", r.config, got, want, err)
			}
		}
	}
}
