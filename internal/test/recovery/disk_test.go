package recovery_test

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// refused returns nil if the n'th body is refused for lack of space.
func (u *user) refused(n int) error {
	err := u.post(u.streams[0], n)
	if err != nil && strings.HasPrefix(err.Error(), "507") && strings.Contains(err.Error(), "--disk-reserve") {
		return nil
	}
	return errors.Join(errors.New("not refused for lack of space"), err)
}

func TestOneShortDiskStopsIngestThroughEveryNode(t *testing.T) {
	t.Parallel()
	var free atomic.Int64
	free.Store(1 << 30)
	c := clustertest.Start(t, 2, shards(1))
	follower := c.Add(func(c *server.Config) {
		c.DiskReserve, c.MeasureDisk = 100<<20, func() (int64, int64) { return free.Load(), 1 << 40 }
	})
	c.WaitHealthy()
	u := connect(t, c.Addrs(), "frequent").create().fill(1)
	for bodies, relieve := range []func(){func() { free.Store(1 << 30) }, func() { c.Stop(follower) }} {
		free.Store(99 << 20)
		clustertest.Eventually(t, func() error { return u.refused(0) })
		must(t, errors.Join(u.refused(bodies+1), u.problem(c.Addr(follower)+" is nearly full")))
		wantError(t, u.Scale(t.Context(), 2), "is nearly full")
		u.check(bodies + 1)
		u.backup()
		relieve()
		clustertest.Eventually(t, func() error { return u.post("frequent", bodies+1) })
		u.check(bodies + 2)
	}
}

func TestDroppingAStreamMakesRoom(t *testing.T) {
	t.Parallel()
	// The disk has 2 MiB for the groups.
	const reserve, size = 1 << 20, 3 << 20
	c := clustertest.Start(t, 1, shards(2), func(c *server.Config) {
		groups := filepath.Join(c.Data, "groups")
		c.DiskReserve, c.MeasureDisk = reserve, func() (int64, int64) { return size - bytesIn(groups), size }
	})
	connect(t, c.Addrs(), "concise").create()
	u := connect(t, c.Addrs(), "frequent").create().fill(1)
	var lines strings.Builder
	for i := range 40_000 {
		fmt.Fprintf(&lines, "%0100d\n", i)
	}
	_, err := u.request(http.MethodPost, "/v1/streams/concise/events", "", lines.String())
	must(t, errors.Join(err, u.refused(1), u.DropStream(t.Context(), "concise")))
	clustertest.Eventually(t, func() error { return u.post("frequent", 1) })
	c.Restart(0)
	u.check(2)
}

func bytesIn(dir string) (sum int64) {
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil { // Files come and go under the walk.
			sum += info.Size()
		}
		return nil
	})
	return sum
}
