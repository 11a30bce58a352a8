package local

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

func mustCounter(t testing.TB, c sketches.Config, cores int) *Counter {
	t.Helper()
	if c.Algorithm == "concise" {
		c.Epsilon, c.Memory = 0, 256<<10
	}
	counter, err := newCounter(c, cores)
	if err != nil {
		t.Fatal(err)
	}
	return counter
}

func mustAnswer(t testing.TB, c *Counter, q sketches.Query) merge.Answer {
	t.Helper()
	answer, err := c.Answer(q)
	if err != nil {
		t.Fatal(err)
	}
	return answer
}

func readFile(t testing.TB, c *Counter, path string, o input.Options) {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if report, err := input.Read(t.Context(), input.Source{Reader: file}, o, c.Sinks()...); err != nil || report.Skipped > 0 {
		t.Fatalf("got %+v, %v", report, err)
	}
}

func readText(t testing.TB, sink input.Sink, text string) error {
	_, err := input.Read(t.Context(), input.Source{Reader: strings.NewReader(text)}, input.Options{Fields: []string{"1"}, Weight: "2"}, sink)
	return err
}

// skewedFile writes enough distinct keys to fill builders, and a few heavy ones.
func skewedFile(t testing.TB, lines int) (path string, counts map[string]int64) {
	t.Helper()
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.05, 1, 1<<40)
	counts = map[string]int64{}
	var text []byte
	for range lines {
		key := fmt.Sprint(zipf.Uint64())
		counts[key]++
		text = append(append(text, key...), '\n')
	}
	path = filepath.Join(t.TempDir(), "keys")
	if err := os.WriteFile(path, text, 0o600); err != nil {
		t.Fatal(err)
	}
	return path, counts
}

// wholeStream names the algorithms that need no window.
func wholeStream() []string {
	return slices.DeleteFunc(catalog.Names(), func(name string) bool { return name == "subwindows" })
}

func TestBoundsHold(t *testing.T) {
	const lines, epsilon = 400_000, 0.001
	path, counts := skewedFile(t, lines)
	for _, name := range wholeStream() {
		for _, cores := range []int{1, 3} {
			t.Run(fmt.Sprint(name, "/", cores), func(t *testing.T) {
				c := mustCounter(t, sketches.Config{Algorithm: name, Epsilon: epsilon}, cores)
				readFile(t, c, path, input.Options{})
				answer := mustAnswer(t, c, sketches.Query{K: 50})
				if answer.Total != lines || !answer.Complete || len(answer.Items) != 50 || answer.Items[0].Key != "0" {
					t.Fatalf("got %+v", answer)
				}
				listed := map[string]bool{}
				for _, item := range answer.Items {
					listed[item.Key] = true
					if n := counts[item.Key]; n < item.Lower || n > item.Upper || item.Upper-item.Lower > epsilon*lines {
						t.Errorf("got %+v for a count of %d", item, n)
					}
				}
				for key, n := range counts {
					if n > answer.UnlistedMax && !listed[key] {
						t.Errorf("%s has %d, over the unlisted most of %d", key, n, answer.UnlistedMax)
					}
				}
			})
		}
	}
}

func TestDefaultAnswerIsTheSameOnEveryRun(t *testing.T) {
	path, _ := skewedFile(t, 200_000)
	var answers []merge.Answer
	for range 4 {
		c := mustCounter(t, sketches.Config{Epsilon: 0.01}, 3)
		readFile(t, c, path, input.Options{})
		answers = append(answers, mustAnswer(t, c, sketches.Query{K: 100}))
		if last := answers[len(answers)-1]; !reflect.DeepEqual(last, answers[0]) {
			t.Fatalf("got %+v, then %+v", answers[0], last)
		}
	}
}

func TestAnswersWhileCounting(t *testing.T) {
	for _, name := range wholeStream() {
		c := mustCounter(t, sketches.Config{Algorithm: name, Epsilon: 0.01}, 3)
		var group sync.WaitGroup
		for _, sink := range c.Sinks() {
			group.Go(func() {
				for range 20 {
					err := readText(t, sink, "10 2\n20 1\n")
					if err == nil {
						_, err = c.Answer(sketches.Query{})
					}
					if err != nil {
						t.Error(err)
					}
				}
			})
		}
		group.Wait()
		if answer := mustAnswer(t, c, sketches.Query{Keys: []string{"10"}}); answer.Total != 180 || answer.Items[0].Count != 120 {
			t.Errorf("%s: got %+v", name, answer)
		}
	}
}

func TestDeletes(t *testing.T) {
	for _, name := range wholeStream() {
		algorithm, config, err := catalog.Resolve(sketches.Config{Algorithm: name})
		if err != nil {
			t.Fatal(err)
		}
		c := mustCounter(t, config, 2)
		// The deletion meets the synopsis before what it deletes.
		err = errors.Join(readText(t, c.Sinks()[0], "10 -7\n"), readText(t, c.Sinks()[1], "10 9\n20 5\n"))
		if !algorithm.Deletes {
			if !errors.Is(err, sketches.ErrNoDeletes) {
				t.Errorf("%s: got %v, want ErrNoDeletes", name, err)
			}
			continue
		}
		answer := mustAnswer(t, c, sketches.Query{})
		if err != nil || answer.Total != 7 || len(answer.Warnings) > 0 || len(answer.Items) != 2 || answer.Items[0].Key != "20" || answer.Items[1].Count != 2 {
			t.Errorf("%s: got %+v, %v", name, answer, err)
		}
	}
}

func TestOverflowAcrossCoresIsRefused(t *testing.T) {
	for _, name := range wholeStream() {
		c := mustCounter(t, sketches.Config{Algorithm: name, Epsilon: 0.01}, 3)
		var err error
		for i, sink := range c.Sinks() {
			err = errors.Join(err, readText(t, sink, fmt.Sprint(i, " ", int64(4e18))))
		}
		if err == nil {
			_, err = c.Answer(sketches.Query{})
		}
		if !errors.Is(err, sketches.ErrOverflow) {
			t.Errorf("%s: got %v, want ErrOverflow", name, err)
		}
	}
}

func TestNoEvents(t *testing.T) {
	for _, name := range wholeStream() {
		c, err := New(sketches.Config{Algorithm: name})
		if err != nil {
			t.Fatal(err)
		}
		if answer := mustAnswer(t, c, sketches.Query{}); answer.Total != 0 || len(answer.Items) != 0 || !answer.Complete {
			t.Errorf("%s: got %+v", name, answer)
		}
	}
}

func TestNginxLog(t *testing.T) {
	folder := os.Getenv("HH_TEST_DATA")
	if folder == "" {
		t.Skip("HH_TEST_DATA does not name the folder of real data")
	}
	for _, name := range []string{"frequent", "lossy", "hcount"} {
		for field, want := range map[string][]int64{
			"1": {2350, 1720, 1439, 1365, 1202, 1120, 1084, 1064, 628, 532},
			"9": {33876, 13330, 4028},
		} {
			c := mustCounter(t, sketches.Config{Algorithm: name}, 2)
			readFile(t, c, filepath.Join(folder, "nginx.log.gz"), input.Options{Fields: []string{field}})
			answer := mustAnswer(t, c, sketches.Query{K: len(want)})
			var got []int64
			for _, item := range answer.Items {
				got = append(got, item.Count)
			}
			if answer.Total != 51462 || !slices.Equal(got, want) {
				t.Errorf("%s, field %s: got %v of %d, want %v", name, field, got, answer.Total, want)
			}
		}
	}
}

func BenchmarkFile(b *testing.B) {
	const lines = 2_000_000
	path, _ := skewedFile(b, lines)
	for _, name := range wholeStream() {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				c, err := New(sketches.Config{Algorithm: name})
				if err != nil {
					b.Fatal(err)
				}
				readFile(b, c, path, input.Options{})
				mustAnswer(b, c, sketches.Query{})
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*lines), "ns/line")
		})
	}
}
