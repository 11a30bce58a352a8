package e2e_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// oneCluster waits until the nodes are all of one healthy cluster, and no others.
func oneCluster(t *testing.T, nodes ...*clustertest.Process) (status client.Status) {
	t.Helper()
	clustertest.Eventually(t, func() error {
		for _, node := range nodes {
			if status = clustertest.WaitHealthy(t, node.Addr); len(status.Nodes) != len(nodes) {
				return fmt.Errorf("%s is in a cluster of %d", node.Addr, len(status.Nodes))
			}
		}
		return nil
	})
	return status
}

func TestIdenticalCommandLinesFormOneCluster(t *testing.T) {
	t.Parallel()
	nodes := []*clustertest.Process{bin.Node(t), bin.Node(t), bin.Node(t), bin.Node(t)}
	for _, node := range nodes {
		node.Args = []string{"--shards", "1", "--join", strings.Join(addrs(nodes...), ",")}
		node.Start()
	}
	oneCluster(t, nodes...)
}

func TestAWipedFirstNodeReturnsToItsCluster(t *testing.T) {
	t.Parallel()
	nodes := start(t, 3, "--shards", "2")
	postNamed(t, nodes[0], "s", "once", "a\n")
	cluster := oneCluster(t, nodes...).Cluster
	for _, heardAtOnce := range []bool{true, false} {
		nodes[0].Kill()
		if err := os.RemoveAll(nodes[0].Dir); err != nil {
			t.Fatal(err)
		}
		if !heardAtOnce {
			signal(syscall.SIGSTOP, nodes[1:]...)
		}
		nodes[0].Start()
		nodes[0].WaitServing()
		signal(syscall.SIGCONT, nodes[1:]...)
		if got := oneCluster(t, nodes...).Cluster; got != cluster || top(t, nodes[0], "s").Total != 1 {
			t.Fatalf("the cluster is %s, want %s with its one event", got, cluster)
		}
	}
}

func signal(sig syscall.Signal, nodes ...*clustertest.Process) {
	for _, node := range nodes {
		node.Signal(sig)
	}
}

func TestEveryNodeMayMove(t *testing.T) {
	t.Parallel()
	nodes := start(t, 3, "--shards", "2")
	postNamed(t, nodes[0], "s", "once", "a\n")
	for _, node := range nodes {
		node.Kill()
		node.Addr = clustertest.FreeAddr(t)
	}
	// The last to start is told nothing, so the others must keep asking for it.
	for i, node := range nodes {
		if node.Args = nil; i < 2 {
			node.Args = []string{"--join", nodes[2].Addr}
		}
		node.Start()
		clustertest.Eventually(t, func() error {
			if strings.Count(node.Log(), "msg=serving") < 2 {
				return fmt.Errorf("%s is still starting", node.Addr)
			}
			return nil
		})
	}
	oneCluster(t, nodes...)
	if total := top(t, nodes[2], "s").Total; total != 1 {
		t.Errorf("the total is %d, want 1", total)
	}
}

func TestFoldersAreNotShared(t *testing.T) {
	t.Parallel()
	ours, theirs := start(t, 1, "--shards", "1")[0], start(t, 1, "--shards", "1")[0]
	refused := func(text string, args ...string) {
		node := bin.Node(t, args...)
		node.Dir = theirs.Dir
		node.Start()
		if status := node.Wait(); status != 1 || !strings.Contains(node.Log(), text) {
			t.Errorf("the exit status is %d and the log %q, want 1 and %q", status, node.Log(), text)
		}
	}
	refused("another hhnode is using")
	theirs.Kill()
	refused("belongs to cluster", "--join", ours.Addr)
}

// With this timeout, no election can have taken place by the time of the check.
func TestSIGTERMHandsOverFirst(t *testing.T) {
	t.Parallel()
	nodes := start(t, 3, "--shards", "3", "--election-timeout", "10s")
	status := oneCluster(t, nodes...)
	leader := status.Nodes[slices.IndexFunc(status.Nodes, func(n client.NodeStatus) bool { return n.ID == status.MetadataLeader })]
	i := slices.Index(addrs(nodes...), leader.Address)
	nodes[i].Signal(syscall.SIGTERM)
	if exit := nodes[i].Wait(); exit != 0 {
		t.Errorf("the exit status is %d", exit)
	}
	status, err := clustertest.Status(nodes[(i+1)%3].Addr)
	if err != nil || status.MetadataLeader == "" || slices.ContainsFunc(status.Shards, func(s client.ShardStatus) bool { return s.Leader == "" }) {
		t.Errorf("just after the stop, some group has no leader: %+v, %v", status, err)
	}
}
