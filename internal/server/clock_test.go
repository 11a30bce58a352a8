package server_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestOneWrongClockErasesNoWindow(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, func(c *server.Config) { c.Shards = 3 })
	var offset atomic.Int64
	shifted := func(c *server.Config) {
		c.WallClock = func() time.Time { return time.Now().Add(time.Duration(offset.Load())) }
	}
	user, err := client.New(c.Addrs(), client.Options{Timeout: time.Minute})
	if err != nil {
		t.Fatal(err)
	}
	defer user.Close()

	// There are windows enough for every node to lead some.
	const streams = 12
	var rounds int64
	write := func() {
		t.Helper()
		rounds++
		for i := range streams {
			name := fmt.Sprint("w", i)
			if _, _, err := user.CreateStream(t.Context(), name, sketches.Config{Window: sketches.Window{Duration: time.Hour}, Seed: uint64(i + 1)}); err != nil {
				t.Fatal(err)
			}
			p, err := user.NewProducer(t.Context(), name, client.WriterOptions{})
			if err == nil {
				err = errors.Join(p.Add(name, 1), p.Close())
			}
			if err != nil {
				t.Fatal(err)
			}
			if a, err := user.Top(t.Context(), name, sketches.Query{}); err != nil || a.Total != rounds {
				t.Fatalf("%s has a total of %d, want %d (%v)", name, a.Total, rounds, err)
			}
		}
	}
	waitReported := func(want string) {
		t.Helper()
		clustertest.Eventually(t, func() error {
			status, err := clustertest.Status(c.Addr(0))
			if err == nil && (len(status.Problems) != 1 || !strings.Contains(status.Problems[0], c.Addr(2)+": its clock is "+want) || len(status.Moves) > 0) {
				err = fmt.Errorf("problems %q, moves %q", status.Problems, status.Moves)
			}
			return err
		})
	}

	write()
	offset.Store(int64(48 * time.Hour))
	c.Restart(2, shifted)
	write()
	waitReported("48h0m0s ahead")
	write()
	offset.Store(int64(-48 * time.Hour))
	write()
	waitReported("48h0m0s behind")
	write()

	// After a restart there are only two clocks at first, and the earlier is the wrong one.
	for _, i := range []int{0, 2} {
		clustertest.Eventually(t, func() error {
			identity, err := os.ReadFile(filepath.Join(c.Dir(i), "node.json"))
			if err == nil && !bytes.Contains(identity, []byte(`"reached"`)) {
				err = errors.New("the node has not stored the time")
			}
			return err
		})
	}
	c.StopAll()
	c.Restart(2, shifted)
	c.Restart(0)
	write()
	c.Restart(1)
	offset.Store(0)
	c.WaitHealthy()
	write()
}
