package e2e_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
)

// throughKill gives each of three nodes a third of the log, for each algorithm.
// It checks that every node gives one answer, before and after kill -9 of all.
func throughKill(t *testing.T, log []byte, check func(merge.Answer), createFlags ...string) {
	nodes := start(t, 3)
	lines := bytes.SplitAfter(log, []byte("\n"))
	first := map[string]merge.Answer{}
	for _, algorithm := range []string{"frequent", "lossy", "hcount"} {
		ctl(t, nodes[0], nil, append([]string{"create", algorithm, "--algorithm", algorithm}, createFlags...)...)
		for i, node := range nodes {
			third := bytes.Join(lines[i*len(lines)/3:(i+1)*len(lines)/3], nil)
			ctl(t, node, bytes.NewReader(third), "ingest", algorithm, "--field", "1")
		}
		first[algorithm] = top(t, nodes[0], algorithm)
		check(first[algorithm])
	}
	askAll := func(when string) {
		for algorithm, want := range first {
			for i, node := range nodes {
				if got := top(t, node, algorithm); !reflect.DeepEqual(got, want) {
					t.Errorf("%s, node %d answers\n%+v\nwant\n%+v", when, i, got, want)
				}
			}
		}
	}
	askAll("before the kill")
	for _, node := range nodes {
		node.Kill()
	}
	for _, node := range nodes {
		node.Start()
	}
	clustertest.WaitHealthy(t, addrs(nodes...)...)
	askAll("after the kill")
}

func TestAnswersSurviveKill(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(1, 2))
	exact := map[string]int64{}
	var log []byte
	for range 60000 {
		key := fmt.Sprint("k", int(math.Exp(r.Float64()*12)))
		exact[key]++
		log = fmt.Appendf(log, "%s GET /\n", key)
	}
	// The tables are small, so that they overflow and the bounds are put to work.
	throughKill(t, log, func(a merge.Answer) {
		if a.Total != 60000 || len(a.Items) != 10 {
			t.Errorf("%s: total %d in %d rows", a.Algorithm, a.Total, len(a.Items))
		}
		wantBounds(t, a, exact)
	}, "--epsilon", "0.005")
}

func wantBounds(t *testing.T, a merge.Answer, exact map[string]int64) {
	t.Helper()
	for key, count := range exact {
		lower, upper := int64(0), a.UnlistedMax
		if i := slices.IndexFunc(a.Items, func(item merge.Item) bool { return item.Key == key }); i >= 0 {
			lower, upper = a.Items[i].Lower, a.Items[i].Upper
		}
		if count < lower || count > upper {
			t.Errorf("%s: %s counts %d, outside [%d, %d]", a.Algorithm, key, count, lower, upper)
		}
	}
}

func TestRealLogSurvivesKill(t *testing.T) {
	t.Parallel()
	dir := os.Getenv("HH_TEST_DATA")
	if dir == "" {
		t.Skip("set HH_TEST_DATA to a folder that holds nginx.log.gz")
	}
	packed, err := os.ReadFile(filepath.Join(dir, "nginx.log.gz"))
	if err != nil {
		t.Fatal(err)
	}
	unzip, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	log, err := io.ReadAll(unzip)
	if err != nil {
		t.Fatal(err)
	}
	throughKill(t, log, func(a merge.Answer) {
		var counts []int64
		for _, item := range a.Items {
			counts = append(counts, item.Count)
		}
		if want := []int64{2350, 1720, 1439, 1365, 1202, 1120, 1084, 1064, 628, 532}; !slices.Equal(counts, want) || a.Total != 51462 {
			t.Errorf("%s: counts %v of %d, want %v of 51462", a.Algorithm, counts, a.Total, want)
		}
	})
}

func TestSlowPipeShowsWhileOpen(t *testing.T) {
	t.Parallel()
	node := start(t, 1, "--shards", "2")[0]
	ctl(t, node, nil, "create", "live")
	r, w := io.Pipe()
	done := make(chan error, 1)
	go func() {
		_, err := bin.Ctl(r, "ingest", "live", "--addr", node.Addr)
		r.Close()
		done <- err
	}()
	for want := int64(1); want <= 2; want++ {
		if _, err := io.Copy(w, strings.NewReader("tick\n")); err != nil {
			t.Fatal(err, <-done)
		}
		clustertest.Eventually(t, func() error {
			if got := top(t, node, "live").Total; got != want {
				return fmt.Errorf("the total is %d, want %d", got, want)
			}
			return nil
		})
	}
	w.Close()
	if err := <-done; err != nil {
		t.Fatal(err)
	}
}
