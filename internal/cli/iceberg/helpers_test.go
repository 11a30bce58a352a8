package iceberg

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

const leastMemory = 64 << 10

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t testing.TB, text string) string {
	path := filepath.Join(t.TempDir(), "input")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func readFile(t testing.TB, path string) string {
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

// skewed gives lines of equal length, with a few heavy keys and very many light ones.
func skewed(lines int) (text string, counts map[string]int64) {
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.05, 8, 1e7)
	var out strings.Builder
	counts = map[string]int64{}
	for range lines {
		key := fmt.Sprintf("some key %08d", zipf.Uint64())
		counts[key]++
		out.WriteString(key + "\n")
	}
	return out.String(), counts
}

// trial is a search on a file, with its answers.
type trial struct {
	Search
	path    string
	options input.Options
	answers []Answer
}

func newTrial(t testing.TB, path string, c sketches.Config) *trial {
	c.Algorithm = "concise"
	_, c, err := catalog.Resolve(c)
	must(t, err)
	tr := &trial{path: path, Search: Search{Config: c, Query: sketches.Query{MinCount: c.Above}, Disk: scratch.Dir(t.TempDir())}}
	tr.Read = func(ctx context.Context, sinks []input.Sink) error {
		f, err := os.Open(path)
		must(t, err)
		defer f.Close()
		_, err = input.Read(ctx, input.Source{Name: path, Reader: f}, tr.options, sinks...)
		return err
	}
	tr.Show = func(a *Answer) error {
		err := a.Each(func(item *merge.Item) error {
			a.Items = append(a.Items, *item)
			return nil
		})
		tr.answers = append(tr.answers, *a)
		return err
	}
	return tr
}

func methods() []string { return []string{"one-pass", "sort", "in-place"} }

func (tr *trial) run(ctx context.Context, method string) error {
	switch method {
	case "one-pass":
		return tr.OnePass(ctx)
	case "sort":
		return tr.Sort(ctx)
	}
	return tr.SortInPlace(ctx, tr.path, tr.options)
}

func (tr *trial) last() Answer { return tr.answers[len(tr.answers)-1] }

// wrongBounds counts the keys, listed or not, whose bounds miss their counts.
func wrongBounds(t testing.TB, a Answer, counts map[string]int64) (wrong int, listed map[string]bool) {
	t.Helper()
	inOrder := slices.IsSortedFunc(a.Items, func(x, y merge.Item) int { return cmp.Or(cmp.Compare(y.Count, x.Count), strings.Compare(x.Key, y.Key)) })
	listed = map[string]bool{}
	for _, item := range a.Items {
		if listed[item.Key] = true; counts[item.Key] < item.Lower || counts[item.Key] > item.Upper {
			wrong++
		}
	}
	var total int64
	for key, count := range counts {
		if total += count; count > a.UnlistedMax && !listed[key] {
			wrong++
		}
	}
	if !inOrder || a.Total != total || len(listed) != len(a.Items) || a.Rows != int64(len(a.Items)) {
		t.Fatalf("total %d of %d; %d rows of %d, %d distinct; in order: %v", a.Total, total, len(a.Items), a.Rows, len(listed), inOrder)
	}
	return wrong, listed
}

// expectExact wants the first keys in rank, up to a limit if not 0, that reach a count.
func expectExact(t testing.TB, a Answer, counts map[string]int64, above int64, limit int) {
	t.Helper()
	var want []merge.Item
	for key, count := range counts {
		want = append(want, merge.Item{Key: key, Count: count, Lower: count, Upper: count, Certain: true})
	}
	slices.SortFunc(want, func(x, y merge.Item) int { return cmp.Or(cmp.Compare(y.Count, x.Count), strings.Compare(x.Key, y.Key)) })
	var unlisted int64
	for i, item := range want {
		if item.Count < above || i == limit && i > 0 {
			want, unlisted = want[:i], max(item.Count, 0)
			break
		}
	}
	equal := slices.EqualFunc(a.Items, want, func(x, y merge.Item) bool {
		return x.Key == y.Key && x.Count == y.Count && x.Lower == y.Lower && x.Upper == y.Upper && x.Certain
	})
	if wrong, _ := wrongBounds(t, a, counts); !equal || wrong > 0 || a.UnlistedMax != unlisted || a.Confidence != 1 || a.Recall != 1 || a.Rejection != 1 {
		t.Fatalf("got %d rows, unlisted %d, confidence %v; want %d, %d, 1; equal: %v", len(a.Items), a.UnlistedMax, a.Confidence, len(want), unlisted, equal)
	}
}

func sortedLines(text string) []string { return slices.Sorted(strings.FieldsFuncSeq(text, isLineEnd)) }

func isLineEnd(r rune) bool { return r == '\n' || r == '\r' }
