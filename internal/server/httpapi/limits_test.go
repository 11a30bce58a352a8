package httpapi_test

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// await waits until a series has at least that value.
func (c caller) await(series string, least float64) {
	c.t.Helper()
	clustertest.Eventually(c.t, func() error {
		if got := clustertest.Metric(c.t, c.addr, "hhcluster_"+series); got < least {
			return fmt.Errorf("%s is %v, want %v", series, got, least)
		}
		return nil
	})
}

func (c caller) counted(reason string, least float64) {
	c.t.Helper()
	c.await(`refusals_total{reason="`+reason+`"}`, least)
}

// until repeats a request until it has that status.
func (c caller) until(status int, request, body string) (r reply) {
	c.t.Helper()
	clustertest.Eventually(c.t, func() error {
		if r = c.do(request, body); r.status != status {
			return fmt.Errorf("%s: %d %.200s, want %d", request, r.status, r.body, status)
		}
		return nil
	})
	return r
}

// begin sends the start of a request, and leaves the rest to the test.
func (c caller) begin(request string, length int, body string) net.Conn {
	c.t.Helper()
	conn, err := net.Dial("tcp", c.addr)
	if err == nil {
		c.t.Cleanup(func() { conn.Close() })
		_, err = fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s", request, length, body)
	}
	if err != nil {
		c.t.Fatal(err)
	}
	return conn
}

func (c caller) statusOn(conn net.Conn) int {
	c.t.Helper()
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		c.t.Fatal(err)
	}
	defer resp.Body.Close()
	return resp.StatusCode
}

func (r reply) toRetry(status int, flag string) {
	r.t.Helper()
	if r.refused(status, flag); r.header.Get("Retry-After") == "" {
		r.t.Errorf("%s: no Retry-After", r.what)
	}
}

// longKeys is n lines of 16,000 bytes, no two alike.
func longKeys(from, n int) string {
	var lines strings.Builder
	for i := range n {
		fmt.Fprintf(&lines, "%016000d\n", from+i)
	}
	return lines.String()
}

func limited(t *testing.T, change func(*server.Config)) caller {
	t.Parallel()
	return via(t, clustertest.Start(t, 1, func(c *server.Config) { c.Shards = 1 }, change), 0)
}

func TestConnectionsAreLimited(t *testing.T) {
	c := limited(t, func(c *server.Config) { c.MaxConnections = 4 })
	var held []net.Conn
	for range 4 {
		held = append(held, c.begin("GET /healthz", 0, ""))
	}
	c.do("GET /v1/streams", "").toRetry(http.StatusServiceUnavailable, "--max-connections")
	c.counted("connections", 1)
	if probe := c.do("GET /readyz", ""); probe.status != http.StatusOK {
		t.Errorf("a probe of a busy node: %d %s", probe.status, probe.body)
	}
	held[0].Close()
	c.until(http.StatusOK, "GET /v1/streams", "")
}

func TestIngestsShareTheirMemory(t *testing.T) {
	const post = "POST /v1/streams/s/events"
	c := limited(t, func(c *server.Config) { c.MaxInflight = 1 << 20 })
	lines := strings.Repeat("a\n", 350_000)
	stalled := c.begin(post, len(lines)+2, lines)
	c.await("inflight_bytes", float64(len(lines)))

	// This body is short enough for the node to read it all before it hangs up.
	other := c.begin(post, len(lines), lines[:140_000])
	c.counted("inflight", 1)
	other.Close()
	c.do(post, "small").accepted(1)
	if _, err := io.WriteString(stalled, "b\n"); err != nil || c.statusOn(stalled) != http.StatusOK {
		t.Fatalf("the first body was not taken: %v", err)
	}

	// What a compressed file turns into counts as well.
	var file bytes.Buffer
	zip := gzip.NewWriter(&file)
	if _, err := io.WriteString(zip, longKeys(0, 100)); err != nil || zip.Close() != nil {
		t.Fatal(err)
	}
	c.do(post, file.String()).refused(http.StatusRequestEntityTooLarge, "--max-inflight")
	c.expect("s", map[string]int64{"a": 350_000, "b": 1, "small": 1})
	if held := clustertest.Metric(t, c.addr, "hhcluster_inflight_bytes"); held != 0 {
		t.Errorf("%v bytes are still held", held)
	}
}

func TestSlowClientsAreCutOff(t *testing.T) {
	c := limited(t, func(c *server.Config) { c.ClientTimeout = time.Second })
	sender := c.begin("POST /v1/streams/slow/events", 100, "a\n")
	unread := c.begin("GET /healthz", 100, "")
	c.do("POST /v1/streams/long/events", longKeys(0, 1000)).accepted(1000)
	c.begin("GET /v1/streams/long/top?k=1000", 0, "") // and never read

	if status := c.statusOn(sender); status != http.StatusRequestTimeout {
		t.Errorf("a body that stops: %d", status)
	}
	if _, err := io.ReadAll(unread); err != nil {
		t.Errorf("a body that stops, and that nobody wants: %v", err)
	}
	c.counted("slow_client", 2)
	c.do("GET /v1/streams/slow", "").refused(http.StatusNotFound, "no stream")
}

func TestLargeQueriesHoldUpNoSmallOnes(t *testing.T) {
	c := limited(t, func(c *server.Config) { c.MaxQueries = 2 })
	const large = "GET /v1/streams/long/top?min_count=1"
	c.do("POST /v1/streams/long/events", longKeys(0, 1000)).accepted(1000)
	holder := c.begin(large, 0, "")
	if _, err := holder.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	c.do(large, "").toRetry(http.StatusTooManyRequests, "--max-queries")
	if small, heavy := c.ask("long/top"), c.ask("long/top?support=0.01"); len(small.Items) != 10 || heavy.Total != 1000 {
		t.Errorf("%d rows, and a total of %d", len(small.Items), heavy.Total)
	}
	c.counted("queries", 1)
}
