package main

import (
	"errors"
	"fmt"
	"sync/atomic"
)

func topRequest(addr, stream string) []byte {
	return httpRequest("GET", addr, fmt.Sprintf("/v1/streams/%s/top?k=%d", stream, rows), nil)
}

// smallWrites have one event each. The keys vary, since one key
// would always meet the same leader, near or far.
func smallWrites(addr string) (requests [][]byte) {
	for i := range 256 {
		requests = append(requests, httpRequest("POST", addr, "/v1/streams/small/events", fmt.Appendln(nil, "key", i)))
	}
	return requests
}

func (b *bench) query() error {
	w, err := b.workload("skewed")
	if err != nil {
		return err
	}
	heading("Latency on three nodes", "Request", "p50, ms", "p99, ms")
	return b.withCluster(3, 8, func(c *cluster) error {
		addr := c.servers[0].addr
		report := func(name string, requests ...[]byte) error {
			p50, p99, err := latency(addr, requests...)
			row(name, millis(p50), millis(p99))
			return err
		}
		if _, err := c.fill("s", w, 1); err != nil {
			return err
		}
		err := errors.Join(
			report("`GET /healthz`", httpRequest("GET", addr, "/healthz", nil)),
			report("one small durable write", smallWrites(addr)...),
			report("`top -k 100`, idle", topRequest(addr, "s")))
		if err != nil {
			return err
		}
		var done atomic.Bool
		ingesting := make(chan error)
		go func() {
			var err error
			for err == nil && !done.Load() {
				_, err = c.ctl("ingest", "s", w.path, w.path, w.path, w.path)
			}
			ingesting <- err
		}()
		err = report("`top -k 100`, under full ingest", topRequest(addr, "s"))
		done.Store(true)
		return errors.Join(err, <-ingesting)
	})
}
