// Package clustertest runs real nodes on loopback, inside a test's process.
package clustertest

import (
	"context"
	"log/slog"
	"path/filepath"
	"strconv"
	"sync"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
)

// Cluster is some nodes that stop when the test ends.
type Cluster struct {
	t       testing.TB
	dir     string
	options []func(*server.Config)
	nodes   []*member
}

type member struct {
	config server.Config
	// stop is nil while the node is stopped.
	stop func() error
}

// Start starts a cluster and waits until it is healthy. It has four shards
// unless an option says otherwise.
func Start(t testing.TB, nodes int, options ...func(*server.Config)) *Cluster {
	t.Helper()
	c := New(t, options...)
	for range nodes {
		c.Add()
	}
	c.WaitHealthy()
	return c
}

// New returns a cluster with no nodes yet.
func New(t testing.TB, options ...func(*server.Config)) *Cluster {
	c := &Cluster{t: t, dir: t.TempDir(), options: options}
	t.Cleanup(c.StopAll)
	return c
}

// Add starts a node that joins the others, and returns its index.
func (c *Cluster) Add(options ...func(*server.Config)) int {
	i := len(c.nodes)
	config := server.DefaultConfig()
	config.Listen, config.Data, config.Join = FreeAddr(c.t), filepath.Join(c.dir, strconv.Itoa(i)), c.Addrs()
	config.Shards = 4
	config.Logger = slog.New(slog.NewTextHandler(c.t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})).With("test_node", i)
	for _, option := range c.options {
		option(&config)
	}
	c.nodes = append(c.nodes, &member{config: config})
	c.Restart(i, options...)
	return i
}

// Restart starts node i, with changed settings if any; it first stops the node
// if it is running. It returns once the node listens.
func (c *Cluster) Restart(i int, options ...func(*server.Config)) {
	c.t.Helper()
	c.Stop(i)
	m := c.nodes[i]
	for _, option := range options {
		option(&m.config)
	}
	ctx, cancel := context.WithCancel(context.Background())
	config, done := m.config, make(chan error, 1)
	go func() { done <- server.Run(ctx, config) }()
	m.stop = func() error {
		cancel()
		return <-done
	}
	Eventually(c.t, func() error {
		select {
		case err := <-done:
			m.stop = nil
			c.t.Fatalf("node %d ended: %v", i, err)
		default:
		}
		return dial(config.Listen)
	})
}

// Stop stops node i, as SIGTERM would.
func (c *Cluster) Stop(i int) {
	if m := c.nodes[i]; m.stop != nil {
		if err := m.stop(); err != nil {
			c.t.Errorf("node %d: %v", i, err)
		}
		m.stop = nil
	}
}

// StopAll stops every node at once.
func (c *Cluster) StopAll() {
	var wg sync.WaitGroup
	for i := range c.nodes {
		wg.Go(func() { c.Stop(i) })
	}
	wg.Wait()
}

// Addr is the HTTP address of node i.
func (c *Cluster) Addr(i int) string { return c.nodes[i].config.Listen }

// Dir is the data folder of node i.
func (c *Cluster) Dir(i int) string { return c.nodes[i].config.Data }

// Addrs lists the HTTP addresses of the running nodes.
func (c *Cluster) Addrs() []string {
	var addrs []string
	for _, m := range c.nodes {
		if m.stop != nil {
			addrs = append(addrs, m.config.Listen)
		}
	}
	return addrs
}

// WaitHealthy waits until every running node says that the cluster is healthy.
func (c *Cluster) WaitHealthy() client.Status {
	c.t.Helper()
	return WaitHealthy(c.t, c.Addrs()...)
}
