package upgrade_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

const shards = 4

type cluster struct {
	t     *testing.T
	nodes []*clustertest.Process
}

// start starts a node of each build; the first founds the cluster.
func start(t *testing.T, builds ...clustertest.Binaries) *cluster {
	c := &cluster{t: t}
	for _, b := range builds {
		args := []string{"--shards", fmt.Sprint(shards)}
		if len(c.nodes) > 0 {
			args = append(args, "--join", c.nodes[0].Addr)
		}
		node := b.Node(t, args...)
		node.Start()
		c.nodes = append(c.nodes, node)
	}
	clustertest.WaitHealthy(t, c.addrs()...)
	return c
}

func (c *cluster) addrs() (addrs []string) {
	for _, node := range c.nodes {
		addrs = append(addrs, node.Addr)
	}
	return addrs
}

func (c *cluster) addr() string { return strings.Join(c.addrs(), ",") }

// roll restarts a node as another build, the way that the manual says.
func (c *cluster) roll(i int, to clustertest.Binaries) {
	c.t.Helper()
	node := c.nodes[i]
	node.Signal(syscall.SIGTERM)
	node.Wait()
	node.Use(to)
	node.Start()
	clustertest.WaitHealthy(c.t, c.addrs()...)
}

// ctl runs one build's hhctl against node i.
func (c *cluster) ctl(b clustertest.Binaries, i int, stdin string, args ...string) (string, error) {
	out, err := b.Ctl(strings.NewReader(stdin), append(args, "--addr", c.nodes[i].Addr)...)
	return string(out), err
}

func (c *cluster) mustCtl(b clustertest.Binaries, i int, stdin string, args ...string) string {
	c.t.Helper()
	out, err := c.ctl(b, i, stdin, args...)
	must(c.t, err)
	return out
}

// waitLevel waits until node i says that the cluster has that feature level.
func (c *cluster) waitLevel(i, level int) {
	c.t.Helper()
	clustertest.Eventually(c.t, func() error {
		status, err := clustertest.Status(c.nodes[i].Addr)
		if err == nil && status.FeatureLevel != level {
			err = fmt.Errorf("the feature level is %d, want %d", status.FeatureLevel, level)
		}
		return err
	})
}

func waitLog(t *testing.T, node *clustertest.Process, part string) {
	t.Helper()
	clustertest.Eventually(t, func() error {
		if !strings.Contains(node.Log(), part) {
			return fmt.Errorf("the log of %s lacks %q", node.Addr, part)
		}
		return nil
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got %v, want an error with %q", err, part)
		}
	}
}
