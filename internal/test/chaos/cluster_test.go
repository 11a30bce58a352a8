//go:build linux

package chaos_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

const removeAfter = 6 * time.Second

type node struct {
	*clustertest.Process
	host          *host
	disk          *disk
	syncDelayFile string
}

// cluster is the nodes that should be members, and a client of them all.
type cluster struct {
	t      testing.TB
	random *rand.Rand
	hosts  []*host
	nodes  []*node
	client *client.Client
	shards int
	// met has the kinds of fault that have come so far.
	met map[string]bool
	// degraded means that a shard may have no replica to spare, until the cluster has settled.
	degraded bool
	// apart is the nodes through which the present fault lets no write pass.
	apart []*node
	// room is held while a disk is full, and filled is set once one has been.
	room   sync.RWMutex
	filled atomic.Bool
	// slowest is the longest that requireWrites has waited.
	slowest time.Duration
}

func newCluster(t testing.TB, seed, shards int) *cluster {
	t.Setenv("HH_SECRET", "not much of a secret, but long enough")
	t.Setenv("HH_ANONYMOUS", "admin")
	t.Setenv("HH_SNAPSHOT_BYTES", "16KiB") // so that faults meet snapshots
	t.Setenv("HH_REMOVE_AFTER", removeAfter.String())
	t.Setenv("HH_SHARDS", fmt.Sprint(shards))
	c := &cluster{t: t, random: rand.New(rand.NewPCG(uint64(seed), 0)), hosts: newNetwork(t), shards: shards, met: map[string]bool{}}
	c.client = c.newClient()
	for range 3 {
		c.add()
	}
	c.settle()
	_, _, err := c.client.CreateStream(t.Context(), probeStream, sketches.Config{Algorithm: "frequent", Epsilon: 0.0001})
	c.must(err)
	return c
}

func (c *cluster) newClient() *client.Client {
	own, err := client.New(addrs(c.hosts), client.Options{Timeout: 2 * time.Minute})
	c.must(err)
	c.t.Cleanup(own.Close)
	return own
}

func (c *cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func addrs(hosts []*host) (list []string) {
	for _, h := range hosts {
		list = append(list, h.addr())
	}
	return list
}

// add starts a node. The first has no --join, for good.
func (c *cluster) add() *node {
	n := &node{Process: bin.Node(c.t), disk: newDisk(c.t), syncDelayFile: filepath.Join(c.t.TempDir(), "delay")}
	n.Dir = filepath.Join(n.disk.dir, "data")
	c.t.Cleanup(n.discard)
	c.place(n)
	if len(c.nodes) > 0 {
		n.Args = []string{"--join", strings.Join(addrs(c.except(n.host)), ",")}
	}
	c.nodes = append(c.nodes, n)
	n.Start()
	return n
}

// discard ends a node for good, and frees its loop device.
func (n *node) discard() {
	n.Kill()
	n.disk.unmount()
}

// place gives a node a host that no node has now.
func (c *cluster) place(n *node) {
	n.host = pick(c, c.except(hostsOf(c.nodes)...))
	n.Addr, n.Under = n.host.addr(), n.under()
}

// under is the command that starts the node on its host. More variables may follow it.
func (n *node) under() []string {
	return slices.Concat(n.host.enter, []string{"env", "HH_SYNC_DELAY_FILE=" + n.syncDelayFile})
}

func (c *cluster) except(not ...*host) []*host {
	return slices.DeleteFunc(slices.Clone(c.hosts), func(h *host) bool { return slices.Contains(not, h) })
}

func hostsOf(nodes []*node) (hosts []*host) {
	for _, n := range nodes {
		hosts = append(hosts, n.host)
	}
	return hosts
}

func pick[T *node | *host](c *cluster, from []T) T { return from[c.random.IntN(len(from))] }

// settle waits until every node agrees that the cluster is healthy and whole.
func (c *cluster) settle() (status client.Status) {
	c.t.Helper()
	clustertest.Eventually(c.t, func() error {
		status = clustertest.WaitHealthy(c.t, addrs(hostsOf(c.nodes))...)
		if len(status.Nodes) != len(c.nodes) || len(status.Shards) != c.shards {
			return fmt.Errorf("%d nodes and %d shards, want %d and %d", len(status.Nodes), len(status.Shards), len(c.nodes), c.shards)
		}
		return nil
	})
	c.degraded = false
	return status
}

func (c *cluster) compareDigests() error {
	var addrs []string
	for _, n := range c.nodes {
		addrs = append(addrs, n.Addr)
	}
	return clustertest.CompareDigests(c.shards, addrs...)
}

// repeat calls f now and then, until it is stopped.
func (c *cluster) repeat(f func()) (stop func()) {
	ctx, cancel := context.WithCancel(c.t.Context())
	var wg sync.WaitGroup
	wg.Go(func() {
		for f(); sleep.For(ctx, 300*time.Millisecond); {
			f()
		}
	})
	return func() {
		cancel()
		wg.Wait()
	}
}
