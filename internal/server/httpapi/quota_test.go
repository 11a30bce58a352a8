package httpapi_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func TestAStreamAtItsQuotaOfIDsHurtsOnlyItself(t *testing.T) {
	for kind, header := range map[string]string{"batch names": "Idempotency-Key: %d", "writers' sessions": "Hh-Sequence: %d 1 1"} {
		t.Run(kind, func(t *testing.T) {
			const quota, post = 20, "POST /v1/streams/full/events"
			c := limited(t, func(c *server.Config) { c.IDQuota = quota })
			id := func(i int) string { return fmt.Sprintf(header, i+1) }
			start := time.Now()
			for i := range quota {
				c.do(post, "a", id(i)).accepted(1)
			}
			r := c.do(post, "a", id(quota))
			r.refused(http.StatusTooManyRequests, "quota of "+kind)
			if wait, _ := strconv.ParseFloat(r.header.Get("Retry-After"), 64); wait > 601 || wait < 600-time.Since(start).Seconds() {
				t.Errorf("Retry-After is %v, %v after the first id", wait, time.Since(start))
			}

			c.do("POST /v1/streams/other/events", "a", id(quota)).accepted(1)
			c.do(post, "a", id(0)).accepted(1)
			c.do(post, "no id").accepted(1)
			c.expect("full", map[string]int64{"a": quota, "no id": 1})

			problems := func() string {
				return strings.Join(decode[client.Status](c.do("GET /v1/status", ""), http.StatusOK).Problems, "\n")
			}
			for _, want := range []string{`stream "full"`, kind, "raise --max-memory"} {
				if got := problems(); !strings.Contains(got, want) || strings.Contains(got, `"other"`) {
					t.Errorf("the status should have %q, and only of the full stream: %s", want, got)
				}
			}
			c.do("DELETE /v1/streams/full", "")
			if c.do(post, "a", id(quota)).accepted(1); strings.Contains(problems(), "quota") {
				t.Errorf("after a drop: %s", problems())
			}
		})
	}
}

func TestOlderIDsGiveWayWhenMemoryIsShort(t *testing.T) {
	t.Parallel()
	var ahead atomic.Int64
	c := via(t, clustertest.Start(t, 1, memory(32<<20), func(c *server.Config) {
		c.Shards = 8
		c.WallClock = func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }
	}), 0)
	// Four streams, each within its quota, get 5 MiB of sessions between them.
	var everyShard strings.Builder
	for i := range 100 {
		fmt.Fprintln(&everyShard, i)
	}
	var senders sync.WaitGroup
	for sender := range 100 {
		senders.Go(func() {
			for i := range 40 {
				c.do(fmt.Sprint("POST /v1/streams/s", sender%4, "/events"), everyShard.String(), fmt.Sprintf("Hh-Sequence: %d 1 1", 1+40*sender+i)).accepted(100)
			}
		})
	}
	senders.Wait()
	listed := decode[map[string][]client.Stream](c.do("GET /v1/streams", ""), http.StatusOK)["streams"][0]
	if one := c.do("GET /v1/streams/s0", "").stream(http.StatusOK); listed.Bytes < 1<<20 || one.Bytes != listed.Bytes {
		t.Errorf("a stream's size leaves out its ids: it is %d bytes, and %d in the list", one.Bytes, listed.Bytes)
	}
	// The node weighs its tables only now and then, so a fast sender would overshoot.
	for keys := 0; c.do("POST /v1/streams/long/events", longKeys(keys, 10)).status == http.StatusOK; keys += 10 {
		time.Sleep(10 * time.Millisecond)
	}
	c.awaitProblem(`"long"`)

	ahead.Store(int64(11 * time.Minute))
	c.until(http.StatusOK, "POST /v1/streams/long/events", "a")
}

func TestWritersOverALoweredQuotaDoNotStopRequestsWithoutAnID(t *testing.T) {
	t.Parallel()
	const post = "POST /v1/streams/s/events"
	cluster := clustertest.Start(t, 1, memory(32<<20), func(c *server.Config) { c.Shards, c.IDQuota = 1, 1500 })
	c := via(t, cluster, 0)
	var senders sync.WaitGroup
	for sender := range 50 {
		senders.Go(func() {
			for i := range 30 {
				c.do(post, "a", fmt.Sprintf("Hh-Sequence: %d 1 1", 1+30*sender+i)).accepted(1)
			}
		})
	}
	senders.Wait()
	cluster.Stop(0)
	cluster.Restart(0, func(c *server.Config) { c.IDQuota = 100 })
	cluster.WaitHealthy()
	c.do(post, "a", "Hh-Sequence: 9999 1 1").refused(http.StatusTooManyRequests, "sessions")
	c.do(post, "no id").accepted(1)
	c.expect("s", map[string]int64{"a": 1500, "no id": 1})
}
