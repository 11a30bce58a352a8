package iceberg

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestExactEqualsAMap(t *testing.T) {
	text, counts := skewed(60_000)
	for _, method := range methods() {
		for _, memory := range []int64{256 << 10, 2 * workerMemory} {
			for _, q := range []sketches.Query{{MinCount: 1}, {Support: sketches.Share{Num: 1, Den: 2000}}, {K: 9000}} {
				t.Run(fmt.Sprint(method, memory, q), func(t *testing.T) {
					tr := newTrial(t, writeFile(t, text), sketches.Config{Memory: memory})
					tr.Exact, tr.Query = true, q
					must(t, tr.run(t.Context(), method))
					expectExact(t, tr.last(), counts, q.Threshold(60_000), q.K)
				})
			}
		}
	}
}

// With the least memory the sort has several levels, the runs are merged twice,
// and a key is longer than a block.
func TestLongKeysAndDeletions(t *testing.T) {
	random, counts := rand.New(rand.NewPCG(1, 1)), map[string]int64{}
	var text strings.Builder
	for range 60_000 {
		id, weight := random.IntN(40_000), random.Int64N(1e12)-2e11
		key := fmt.Sprint(id)
		if id%500 == 0 {
			key += strings.Repeat("x", sketches.MaxKeyLen-len(key))
		}
		counts[key] += weight
		fmt.Fprintln(&text, key, weight)
	}
	tr := newTrial(t, writeFile(t, text.String()), sketches.Config{Memory: leastMemory})
	tr.Exact, tr.options = true, input.Options{Fields: []string{"1"}, Weight: "2"}
	if err := tr.Sort(t.Context()); !errors.Is(err, sketches.ErrNoDeletes) {
		t.Errorf("got %v for negative weights", err)
	}
	tr.Deletes = true
	must(t, tr.Sort(t.Context()))
	expectExact(t, tr.last(), counts, 1, 0)
}

func TestCountsNeverWrap(t *testing.T) {
	filler := strings.Repeat("b 1\n", 100_000) // so that the two are in different batches
	tr := newTrial(t, writeFile(t, "a 5000000000000000000\n"+filler+"a 5000000000000000000\n"), sketches.Config{Memory: leastMemory})
	tr.options = input.Options{Fields: []string{"1"}, Weight: "2"}
	if err := tr.OnePass(t.Context()); !errors.Is(err, sketches.ErrOverflow) {
		t.Errorf("got %v", err)
	}
}

// tallyErrors adds up, over answers, the keys that a query got wrong.
type tallyErrors struct{ heavy, missed, light, admitted, wrongAnswers float64 }

func (e *tallyErrors) add(t *testing.T, c sketches.Config, a Answer, counts map[string]int64) {
	wrong, listed := wrongBounds(t, a, counts)
	e.wrongAnswers += float64(min(wrong, 1))
	for key, count := range counts {
		switch {
		case count >= c.Above:
			if e.heavy++; !listed[key] {
				e.missed++
			}
		case listed[key] && count <= c.Below:
			e.admitted++
			fallthrough
		case count <= c.Below && count > c.Below/2: // Far lighter keys would hide any fault.
			e.light++
		}
	}
}

// This is the worst case: half of the keys are right at each threshold, and they
// are so long that a batch has few events of each to add up.
func TestEveryMethodMeetsBothConfidences(t *testing.T) {
	var lines []string
	counts := map[string]int64{}
	for i := range 600 {
		key := fmt.Sprintf("%080d", i)
		counts[key] = []int64{100, 40}[i%2]
		for range counts[key] {
			lines = append(lines, key+"\n")
		}
	}
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	path := writeFile(t, strings.Join(lines, ""))
	for _, method := range methods() {
		var e tallyErrors
		for seed := range uint64(5) {
			tr := newTrial(t, path, sketches.Config{Above: 100, Below: 40, Recall: 0.9, Rejection: 0.8, Confidence: 0.9999, Memory: 1 << 20, Seed: seed})
			must(t, tr.run(t.Context(), method))
			e.add(t, tr.Config, tr.last(), counts)
		}
		tr := newTrial(t, path, sketches.Config{Above: 100, Below: 20})
		must(t, errors.Join(tr.run(t.Context(), method), tr.run(t.Context(), method)))
		if !reflect.DeepEqual(tr.answers[0].Items, tr.answers[1].Items) {
			t.Errorf("%s: one seed gives two answers", method)
		}
		// 0.023 and 0.031 are three standard deviations.
		if e.missed/e.heavy > 0.1+0.023 || e.admitted/e.light > 0.2+0.031 || e.missed == 0 || e.wrongAnswers > 0 {
			t.Errorf("%s: %+v", method, e)
		}
	}
}

func TestRefiningImprovesWithEachPass(t *testing.T) {
	text, counts := skewed(100_000)
	for _, method := range []string{"sort", "in-place"} {
		for _, exact := range []bool{false, true} {
			tr := newTrial(t, writeFile(t, text), sketches.Config{Above: 100, Below: 50, Memory: leastMemory})
			tr.Refine, tr.Exact = true, exact
			must(t, tr.run(t.Context(), method))
			for i, a := range tr.answers {
				wrong, _ := wrongBounds(t, a, counts)
				if before := tr.answers[max(i-1, 0)]; wrong > 0 || a.Pass != i+1 || a.Recall < before.Recall || a.Rejection < before.Rejection || len(a.Items) == 0 {
					t.Errorf("%s, pass %d: %d wrong bounds, recall %v, rejection %v", method, a.Pass, wrong, a.Recall, a.Rejection)
				}
			}
			if first, last := tr.answers[0], tr.last(); first.Recall > 0.95 || last.Recall < 0.99 || last.Rejection < 0.99 || exact && last.Pass < 3 {
				t.Errorf("%s: the recall goes from %v to %v in %d passes", method, first.Recall, last.Recall, last.Pass)
			}
			if exact {
				expectExact(t, tr.last(), counts, 100, 0)
			}
		}
	}
}

// failingDisk fails its nth read or write.
type failingDisk struct {
	sketches.Scratch
	left atomic.Int64
}

type failingFile struct {
	sketches.File
	disk *failingDisk
}

func (d *failingDisk) Create() (sketches.File, error) {
	f, err := d.Scratch.Create()
	return failingFile{f, d}, err
}

func (f failingFile) try(call func([]byte, int64) (int, error), p []byte, at int64) (int, error) {
	if f.disk.left.Add(-1) == 0 {
		return 0, sketches.ErrScratch
	}
	return call(p, at)
}

func (f failingFile) ReadAt(p []byte, at int64) (int, error)  { return f.try(f.File.ReadAt, p, at) }
func (f failingFile) WriteAt(p []byte, at int64) (int, error) { return f.try(f.File.WriteAt, p, at) }

func TestNoDiskErrorIsLost(t *testing.T) {
	text, _ := skewed(16_000)
	path := writeFile(t, text)
	for _, method := range []string{"one-pass", "sort"} {
		for n := int64(1); ; n += 1 + n/12 {
			tr := newTrial(t, path, sketches.Config{Memory: leastMemory})
			disk := &failingDisk{Scratch: tr.Disk}
			disk.left.Store(n)
			tr.Disk = disk
			err := tr.run(t.Context(), method)
			if disk.left.Load() > 0 && err == nil && n > 100 {
				break
			} else if !errors.Is(err, sketches.ErrScratch) {
				t.Fatalf("%s: got %v when call %d fails", method, err, n)
			}
		}
	}
}

func TestCensusPairs(t *testing.T) {
	folder := os.Getenv("HH_TEST_DATA")
	if folder == "" {
		t.Skip("HH_TEST_DATA does not name the folder of real data")
	}
	pairs := func(c sketches.Config, exact bool, method string) Answer {
		tr := newTrial(t, filepath.Join(folder, "adult.data"), c)
		tr.Exact, tr.options = exact, input.Options{Subsets: 2}
		must(t, tr.run(t.Context(), method))
		return tr.last()
	}
	counts := map[string]int64{}
	for _, item := range pairs(sketches.Config{}, true, "sort").Items {
		counts[item.Key] = item.Count
	}
	c := sketches.Config{Above: 1000, Below: 600, Memory: 4 << 20}
	if a := pairs(c, true, "sort"); len(a.Items) != 443 || a.Total != 3_418_905 || len(counts) != 388_218 {
		t.Fatalf("%d of %d pairs, of a total of %d", len(a.Items), len(counts), a.Total)
	}
	var e tallyErrors
	for c.Seed = range uint64(8) {
		e.add(t, c, pairs(c, false, methods()[c.Seed%2]), counts)
	}
	if e.missed/e.heavy > 0.01 || e.admitted/e.light > 0.01 || e.wrongAnswers > 0 {
		t.Errorf("%+v", e)
	}
}
