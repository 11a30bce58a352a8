package server_test

import (
	"bytes"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/raftlog"
)

func TestAProbeDuringReplayWipesNoStream(t *testing.T) {
	t.Parallel()
	for _, used := range []bool{false, true} {
		c := server.DefaultConfig()
		c.Listen, c.Data, c.Shards, c.Logger = clustertest.FreeAddr(t), t.TempDir(), 1, slog.New(slog.DiscardHandler)
		create, err := (&meta.Command{Create: &meta.Stream{Name: "s"}}).Encode()
		commands := [][]byte{make([]byte, 8<<20)} // It changes nothing, and takes a while to replay.
		if used {
			commands = append(commands, create)
		}
		first := server.Entered(t.Context(), c, func(metadata *raftlog.Group, _ func() bool) {
			for _, command := range commands {
				clustertest.Eventually(t, func() error { _, err := metadata.Propose(t.Context(), command); return err })
			}
		})
		second := server.Entered(t.Context(), c, func(_ *raftlog.Group, probe func() bool) {
			if gaveUp := probe(); gaveUp == used {
				t.Errorf("has a stream: %v; gave its cluster up: %v", used, gaveUp)
			}
		})
		if err := errors.Join(err, first, second); err != nil {
			t.Fatal(err)
		}
	}
}

func TestAWipedFirstNodeReturnsAfterItWasGivenUp(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, func(c *server.Config) { c.Shards, c.RemoveAfter = 1, 100*time.Millisecond })
	cluster := c.WaitHealthy().Cluster
	c.Stop(0)
	for _, i := range []int{1, 2} {
		clustertest.Eventually(t, func() error {
			book, err := os.ReadFile(filepath.Join(c.Dir(i), "node.json"))
			if bytes.Contains(book, []byte(c.Addr(0))) {
				return errors.New("the first node is not yet forgotten")
			}
			return err
		})
	}
	if err := os.RemoveAll(c.Dir(0)); err != nil {
		t.Fatal(err)
	}
	c.Restart(0)
	clustertest.Eventually(t, func() error {
		status, err := clustertest.Status(c.Addr(0))
		if err == nil && status.Cluster != cluster {
			err = errors.New("the first node has founded a second cluster")
		}
		return err
	})
}
