package e2e_test

import (
	"encoding/json"
	"maps"
	"math/bits"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/merge"
)

// columns has, for each item, a bit for each basket that holds it.
type columns map[string][]uint64

func readColumns(t *testing.T, path string) (c columns, baskets int64) {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	c, lines := columns{}, strings.Split(strings.TrimSpace(string(data)), "\n")
	for i, line := range lines {
		items := strings.Fields(line)
		if strings.HasSuffix(path, ".csv") {
			items = strings.Split(line, ",")
		}
		for _, item := range items {
			if item = strings.TrimSpace(item); c[item] == nil {
				c[item] = make([]uint64, len(lines)/64+1)
			}
			c[item][i/64] |= 1 << (i % 64)
		}
	}
	return c, int64(len(lines))
}

func (c columns) count(items []string) (n int64) {
	all := slices.Clone(c[strings.TrimSpace(items[0])])
	for _, item := range items[1:] {
		for i, word := range c[strings.TrimSpace(item)] {
			all[i] &= word
		}
	}
	for _, word := range all {
		n += int64(bits.OnesCount64(word))
	}
	return n
}

// check counts each listed set afresh. None that is frequent is missing if as
// many are frequent as are known to be.
func (c columns) check(t *testing.T, a merge.Answer, least int64, known int, exact bool) {
	t.Helper()
	frequent := map[string]bool{}
	for _, item := range a.Items {
		want := c.count(item.Parts)
		if item.Lower > want || want > item.Upper || exact && (item.Lower != item.Upper || want < least) {
			t.Fatalf("%+v has a true count of %d", item, want)
		}
		if want >= least {
			frequent[item.Key] = true
		}
	}
	if len(frequent) != known || a.UnlistedMax >= least || len(a.Warnings) > 0 {
		t.Errorf("%d sets reach %d, not %d; the unlisted maximum is %d, with warnings %q", len(frequent), least, known, a.UnlistedMax, a.Warnings)
	}
}

func TestItemsetsOfRealBaskets(t *testing.T) {
	dir := os.Getenv("HH_TEST_DATA")
	if dir == "" {
		t.Skip("set HH_TEST_DATA to a folder that holds groceries.csv and the FIMI files")
	}
	nodes := start(t, 3)
	for i, file := range []struct {
		name string
		// known is how many sets an independent miner finds at each count.
		known map[int64]int
		// small settings make the trie take part, on disk.
		small []string
	}{
		{"groceries.csv", map[int64]int{99: 333, 10: 13_492}, nil},
		{"T10I4D100K.dat", map[int64]int{1000: 385, 500: 1073, 100: 27_532}, []string{"--memory", "256KiB", "--epsilon", "0.0005"}},
		{"mushroom.dat", map[int64]int{4062: 153, 2438: 2735}, nil},
		{"chess.dat", map[int64]int{2877: 622}, nil},
	} {
		t.Run(file.name, func(t *testing.T) {
			path, stream := filepath.Join(dir, file.name), "s"+strconv.Itoa(i)
			truth, baskets := readColumns(t, path)
			ctl(t, nodes[0], nil, append([]string{"create", stream, "--algorithm", "itemsets"}, file.small...)...)
			ctl(t, nodes[1], nil, "ingest", stream, path)
			lowest := slices.Min(slices.Collect(maps.Keys(file.known)))
			for least, known := range file.known {
				threshold := []string{"--min-count", strconv.FormatInt(least, 10)}
				local := append([]string{"--file", path, "--format", "baskets"}, threshold...)
				if least == lowest {
					local = append(local, file.small...)
				}
				truth.check(t, top(t, nodes[0], append(local, "--exact")...), least, known, true)
				truth.check(t, top(t, nodes[0], local...), least, known, false)
				a := top(t, nodes[2], append(threshold, stream)...)
				if truth.check(t, a, least, known, false); a.Total != baskets {
					t.Errorf("the cluster has %d baskets, not %d", a.Total, baskets)
				}
			}

			var rules merge.Rules
			err := json.Unmarshal(ctl(t, nodes[2], nil, "rules", stream, "--min-count", strconv.FormatInt(lowest, 10), "-k", "500", "-o", "json"), &rules)
			if err != nil || len(rules.Rules) != 500 {
				t.Fatalf("%d rules, %v", len(rules.Rules), err)
			}
			for _, r := range rules.Rules {
				if want := float64(truth.count(slices.Concat(r.If, r.Then))) / float64(truth.count(r.If)); want < r.ConfidenceLower || want > r.ConfidenceUpper {
					t.Fatalf("%+v has a true confidence of %v", r, want)
				}
			}
		})
	}
}
