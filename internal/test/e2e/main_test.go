// Package e2e_test tests the built binaries, as processes.
package e2e_test

import (
	"encoding/json"
	"io"
	"log"
	"os"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
)

var bin clustertest.Binaries

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "hhcluster-e2e")
	if err == nil {
		bin, err = clustertest.Build(dir)
	}
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	m.Run()
}

// start starts n nodes, of which the first founds the cluster with those flags.
func start(t *testing.T, n int, flags ...string) []*clustertest.Process {
	t.Helper()
	nodes := []*clustertest.Process{bin.Node(t, flags...)}
	for len(nodes) < n {
		nodes = append(nodes, bin.Node(t, append([]string{"--join", nodes[0].Addr}, flags...)...))
	}
	for _, node := range nodes {
		node.Start()
	}
	clustertest.WaitHealthy(t, addrs(nodes...)...)
	return nodes
}

func addrs(nodes ...*clustertest.Process) (list []string) {
	for _, node := range nodes {
		list = append(list, node.Addr)
	}
	return list
}

func ctl(t *testing.T, node *clustertest.Process, stdin io.Reader, args ...string) []byte {
	t.Helper()
	out, err := bin.Ctl(stdin, append(args, "--addr", node.Addr)...)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func top(t *testing.T, node *clustertest.Process, args ...string) (answer merge.Answer) {
	t.Helper()
	if err := json.Unmarshal(ctl(t, node, nil, append([]string{"top", "-o", "json"}, args...)...), &answer); err != nil {
		t.Fatal(err)
	}
	return answer
}
