package e2e_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// scratchFiles counts the files with no name that a node has open in its data folder.
func scratchFiles(node *clustertest.Process) (n int) {
	links, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", node.Pid())) // The pattern is sound.
	for _, link := range links {
		if target, err := os.Readlink(link); err == nil && filepath.Dir(target) == node.Dir && strings.HasSuffix(target, "(deleted)") {
			n++
		}
	}
	return n
}

func TestConciseOnACluster(t *testing.T) {
	t.Parallel()
	nodes := start(t, 3, "--shards", "1")
	agree := func(shards, files int) {
		t.Helper()
		clustertest.WaitHealthy(t, addrs(nodes...)...)
		clustertest.Eventually(t, func() error {
			for _, node := range nodes {
				if n := scratchFiles(node); n != files {
					return fmt.Errorf("%s has %d scratch files, want %d", node.Addr, n, files)
				}
			}
			return clustertest.CompareDigests(shards, addrs(nodes...)...)
		})
	}
	limitFiles := func(node *clustertest.Process, size uint64) {
		if err := unix.Prlimit(node.Pid(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil); err != nil {
			t.Fatal(err)
		}
	}
	exact := map[string]int64{}
	var body strings.Builder
	for i := range 100_000 {
		key := fmt.Sprint(i)
		if exact[key] = 200; i%1000 == 0 {
			exact[key] = 1000
		}
		fmt.Fprintln(&body, key, exact[key])
	}
	ctl(t, nodes[0], nil, "create", "s", "--algorithm", "concise", "--above", "1000", "--below", "200", "--memory", "256KiB", "--confidence", "0.9999999")

	// The log fits under this limit, and the sample does not. The leader fails
	// in the middle of a batch that the other replicas apply.
	status := clustertest.WaitHealthy(t, addrs(nodes...)...)
	var leader *clustertest.Process
	for _, n := range status.Nodes {
		for _, node := range nodes {
			if n.ID == status.Shards[0].Leader && n.Address == node.Addr {
				leader = node
			}
		}
	}
	limitFiles(leader, 5<<20)
	ctl(t, nodes[0], strings.NewReader(body.String()), "ingest", "s", "--field", "1", "--weight", "2")
	before := top(t, nodes[1], "s", "--min-count", "1000")
	wantBounds(t, before, exact)
	if !strings.Contains(leader.Log(), "the disk is full") || before.Total != 100_000*200+100*800 || len(before.Items) != 100 {
		t.Fatalf("the total is %d, with %d rows; or the leader's disk did not fail", before.Total, len(before.Items))
	}
	limitFiles(leader, unix.RLIM_INFINITY)
	agree(1, 1)

	// The children start from snapshots, which a restart reads.
	ctl(t, nodes[0], nil, "scale", "--shards", "2")
	agree(2, 2)
	nodes[2].Kill()
	nodes[2].Start()
	agree(2, 2)
	after := top(t, nodes[2], "s", "--min-count", "1000")
	wantBounds(t, after, exact)
	for i := range after.Items { // The bounds depend a little on the shard's total.
		after.Items[i].Lower, after.Items[i].Upper = before.Items[i].Lower, before.Items[i].Upper
	}
	if !reflect.DeepEqual(after.Items, before.Items) || after.Total != before.Total {
		t.Errorf("before the split: %+v\nafter: %+v", before, after)
	}
	ctl(t, nodes[0], nil, "drop", "s")
	agree(2, 0)
}
