package httpapi_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func memory(bytes int64) func(*server.Config) { return func(c *server.Config) { c.MaxMemory = bytes } }

// fill sends long keys until the stream is refused, and returns how many it took.
func (c caller) fill(stream string) (keys int) {
	c.t.Helper()
	for ; c.do("POST /v1/streams/"+stream+"/events", longKeys(keys, 10)).status == http.StatusOK; keys += 10 {
		if keys == 10_000 {
			c.t.Fatal("160 MB of keys went into a small node")
		}
	}
	return keys
}

func (c caller) awaitProblem(parts ...string) {
	c.t.Helper()
	clustertest.Eventually(c.t, func() error {
		status := decode[client.Status](c.do("GET /v1/status", ""), http.StatusOK)
		for _, part := range parts {
			if status.Healthy || !strings.Contains(strings.Join(status.Problems, "\n"), part) {
				return fmt.Errorf("healthy is %v, and the problems %q lack %q", status.Healthy, status.Problems, part)
			}
		}
		return nil
	})
}

func TestOnlyAStreamOverItsShareIsRefused(t *testing.T) {
	t.Parallel()
	cluster := clustertest.New(t)
	c := via(t, cluster, cluster.Add(memory(64<<20)))
	// The node that the keys are sent through has memory to spare.
	roomy := via(t, cluster, cluster.Add())
	cluster.WaitHealthy()
	c.do("POST /v1/streams/small/events", "a").accepted(1)
	roomy.fill("long")

	for _, node := range []caller{c, roomy} {
		node.do("POST /v1/streams/long/events", "a").toRetry(http.StatusServiceUnavailable, `stream "long" holds`)
		node.do("POST /v1/streams/long/events", "a").refused(http.StatusServiceUnavailable, c.addr)
		node.do("POST /v1/streams/small/events", "a").accepted(1)
		node.do("POST /v1/streams/new/events", "a").accepted(1)
		node.awaitProblem(`"long"`, c.addr, "--max-memory", "drop a stream")
	}
	c.expect("small", map[string]int64{"a": 3})
	c.counted("memory", 2)
	c.do("PUT /v1/streams/cells?algorithm=hcount&epsilon=0.000002", "").refused(http.StatusInsufficientStorage, "--epsilon")
	c.counted("stream_memory", 1)

	c.do("DELETE /v1/streams/long", "")
	roomy.do("POST /v1/streams/long/events", "a")
	cluster.WaitHealthy()
	c.until(http.StatusOK, "POST /v1/streams/long/events", "a")
}

func TestStreamsAreAdmittedByWhatTheyHold(t *testing.T) {
	t.Parallel()
	cluster := clustertest.Start(t, 3, memory(32<<20), func(c *server.Config) { c.Replicas = 2 })
	c := via(t, cluster, 2)
	for i := range 50 {
		c.do(fmt.Sprint("POST /v1/streams/s", i, "/events"), "a\nb\n").accepted(2)
	}
	c.do("POST /v1/streams/long/events", longKeys(0, 100)).accepted(100)
	c.do("PUT /v1/streams/empty?epsilon=0.00001", "").stream(http.StatusCreated)
	// A size may come from any replica, and a follower applies a write after it is acknowledged.
	shards := len(cluster.WaitHealthy().Shards)
	clustertest.Eventually(t, func() error { return clustertest.CompareReplicas(shards, 2, cluster.Addrs()...) })

	check := func() {
		t.Helper()
		streams := decode[map[string][]client.Stream](c.do("GET /v1/streams", ""), http.StatusOK)["streams"]
		empty, long, short := streams[0], streams[1], streams[2]
		if len(streams) != 52 || empty.Bytes != 0 || long.Bytes < 1_600_000 || long.Bytes >= 3_200_000 || short.Bytes == 0 || short.Bytes > 20_000 {
			t.Errorf("%d streams, of which the first hold %d, %d and %d bytes", len(streams), empty.Bytes, long.Bytes, short.Bytes)
		}
		if one := c.do("GET /v1/streams/long", "").stream(http.StatusOK); one.Bytes != long.Bytes {
			t.Errorf("the stream holds %d bytes, and %d in the list", one.Bytes, long.Bytes)
		}
	}
	check()
	cluster.Stop(0) // Its shards have no leader now, but each has another replica.
	check()
}

func TestLargeAnswersTakeTurns(t *testing.T) {
	t.Parallel()
	cluster := clustertest.Start(t, 1, memory(64<<20), func(c *server.Config) { c.Shards = 8 })
	c := via(t, cluster, 0)
	keys := c.fill("long")

	// One of these answers fits beside the stream, and two do not.
	const rows = 900
	request := fmt.Sprint("GET /v1/streams/long/top?k=", rows)
	unread := c.begin(request, 0, "")
	c.await("work_bytes", rows*16_000)
	if _, err := unread.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	var wg sync.WaitGroup
	for range 3 {
		wg.Go(func() { c.expectFirst(rows, keys) })
	}
	for range 20 {
		c.expectFirst(10, keys)
		if held := clustertest.Metric(t, c.addr, "hhcluster_work_bytes") + clustertest.Metric(t, c.addr, "hhcluster_tables_bytes"); held > 64<<20 {
			t.Errorf("%v bytes are in use", held)
		}
	}
	unread.Close()
	wg.Wait()
	c.do("POST /v1/streams/other/events", longKeys(0, 10)).accepted(10)
	clustertest.Eventually(t, func() error {
		if clustertest.Metric(t, c.addr, "hhcluster_work_bytes") != 0 {
			return errors.New("some memory is still claimed")
		}
		return nil
	})
}

// expectFirst checks the top of the stream "long", whose keys each came once.
func (c caller) expectFirst(rows, keys int) {
	a := c.ask(fmt.Sprint("long/top?k=", rows))
	var listed strings.Builder
	for _, item := range a.Items {
		listed.WriteString(item.Key + "\n")
	}
	if listed.String() != longKeys(0, rows) || a.Total != int64(keys) || a.UnlistedMax != 1 {
		c.t.Errorf("k=%d: %d rows, a total of %d and unlisted_max %d; want the first keys of %d, and 1", rows, len(a.Items), a.Total, a.UnlistedMax, keys)
	}
}

func TestAnAnswerFromOtherNodesMustFit(t *testing.T) {
	t.Parallel()
	cluster := clustertest.New(t, func(c *server.Config) { c.Replicas = 1 })
	roomy := via(t, cluster, cluster.Add(func(c *server.Config) { c.MaxAnswer = 20 << 20 }))
	c := via(t, cluster, cluster.Add(memory(48<<20)))
	cluster.WaitHealthy()
	for i := range 3 {
		roomy.do("POST /v1/streams/long/events", longKeys(600*i, 600)).accepted(600)
	}
	c.expectFirst(300, 1800)
	roomy.expectFirst(300, 1800)
	c.do("GET /v1/streams/long/top?min_count=1", "").refused(http.StatusRequestEntityTooLarge, "--max-memory")
	roomy.do("GET /v1/streams/long/top?k=1400", "").refused(http.StatusRequestEntityTooLarge, "ask for fewer")
}

func TestLastingOverloadShowsInTheStatus(t *testing.T) {
	const post = "POST /v1/streams/s/events"
	c := limited(t, func(c *server.Config) { c.MaxInflight = 1 << 20 })
	lines := strings.Repeat("a\n", 350_000)
	c.begin(post, len(lines)+2, lines)
	c.await("inflight_bytes", float64(len(lines)))
	clustertest.Eventually(t, func() error {
		other := c.begin(post, len(lines), lines[:140_000])
		defer other.Close()
		c.statusOn(other)
		if decode[client.Status](c.do("GET /v1/status", ""), http.StatusOK).Healthy {
			return errors.New("the status is healthy")
		}
		return nil
	})
	c.awaitProblem("has refused", "--max-inflight")
}

func TestScaleSaysWhatItCosts(t *testing.T) {
	c := limited(t, memory(64<<20))
	c.do("POST /v1/streams/long/events", longKeys(0, 300)).accepted(300)
	c.do("POST /v1/scale?shards=256", "").refused(http.StatusInsufficientStorage, "--max-memory")
	c.do("POST /v1/scale?replicas=2", "").refused(http.StatusConflict, "--join")
	c.do("POST /v1/scale?replicas=0", "").refused(http.StatusBadRequest, "replicas=3")
	cost := decode[client.ScaleCost](c.do("POST /v1/scale?shards=16&dry_run=true", ""), http.StatusOK)
	if cost.Shards != 16 || cost.MemoryNow < 4_800_000 || cost.MemoryAfter <= cost.MemoryNow || cost.MemoryPeak <= cost.MemoryAfter || cost.MaxMemory != 64<<20 {
		t.Errorf("the cost is %+v", cost)
	}
	// Neither order was stored, or this would be too few.
	cost = decode[client.ScaleCost](c.do("POST /v1/scale?shards=4", ""), http.StatusAccepted)
	if status := clustertest.WaitHealthy(t, c.addr); len(status.Shards) != 4 {
		t.Fatalf("%d shards", len(status.Shards))
	}
	if after := decode[client.ScaleCost](c.do("POST /v1/scale?shards=4&dry_run=true", ""), http.StatusOK); after.MemoryNow > cost.MemoryAfter/4*5 {
		t.Errorf("the shards hold %d, and were to hold %d", after.MemoryNow, cost.MemoryAfter)
	}
}

func TestARestoreMustFit(t *testing.T) {
	from := limited(t, memory(1<<30))
	for i := range 3 {
		from.do("POST /v1/streams/long/events", longKeys(600*i, 600)).accepted(600)
	}
	backup := from.do("GET /v1/backup", "").body
	to := via(t, clustertest.Start(t, 1, memory(32<<20)), 0)
	to.do("POST /v1/restore", string(backup)).refused(http.StatusInsufficientStorage, "--max-memory")
	to.do("POST /v1/streams/s/events", "a").accepted(1)
}

func TestARefusedWindowResumesAsItsEventsExpire(t *testing.T) {
	t.Parallel()
	cluster := clustertest.New(t)
	// The node that is short of memory leads only some of the shards.
	c, roomy := via(t, cluster, cluster.Add(memory(32<<20))), via(t, cluster, cluster.Add())
	cluster.WaitHealthy()
	c.do("PUT /v1/streams/long?window=4s", "").stream(http.StatusCreated)
	// One request puts it over its share. The refusal may end too soon for a test to see it.
	roomy.do("POST /v1/streams/long/events", longKeys(0, 1250)).accepted(1250)
	clustertest.Eventually(t, func() error {
		if held := c.do("GET /v1/streams/long", "").stream(http.StatusOK).Bytes; held > 16<<20 {
			return fmt.Errorf("the window holds %d bytes", held)
		}
		return nil
	})
	c.until(http.StatusOK, "POST /v1/streams/long/events", "a")
}

func TestReservedBytesShowWhereNewStreamsAreRefused(t *testing.T) {
	c := limited(t, memory(32<<20))
	limit := clustertest.Metric(t, c.addr, "hhcluster_reserved_limit_bytes")
	c.do("POST /v1/streams/small/events", longKeys(0, 100)).accepted(100)
	c.await("reserved_bytes", 1_600_000)
	if held := clustertest.Metric(t, c.addr, "hhcluster_reserved_bytes"); held >= limit {
		t.Fatalf("%v bytes are reserved, of %v", held, limit)
	}
	c.do("PUT /v1/streams/second", "").stream(http.StatusCreated)
	for i := 0; clustertest.Metric(t, c.addr, "hhcluster_reserved_bytes") <= limit; i++ {
		if i == 1000 {
			t.Fatal("the limit is never reached")
		}
		c.do(fmt.Sprint("POST /v1/streams/s", i, "/events"), longKeys(0, 100))
	}
	c.awaitProblem("new streams")
	c.do("PUT /v1/streams/last", "").refused(http.StatusInsufficientStorage, "--max-memory")
}
