package main

import (
	"bufio"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hhcluster/hhcluster/sketches"
)

const (
	crowdSize = 50
	crowdTime = 5 * time.Second
)

func (b *bench) http() error {
	heading("50 clients, one node, durable", "Events a request", "Server", "Events a second", "Requests, against /healthz")
	for _, perRequest := range []int{1000, 1} {
		bodies, s := make([][]byte, 2_000_000/max(perRequest, 10)), newSource(1)
		for i := range bodies {
			for range perRequest {
				bodies[i] = s.appendKey(bodies[i], 1.1)
			}
		}
		report := func(server string, requests int64, took time.Duration, ratio string) {
			row(fmt.Sprint(perRequest), server, figure(float64(requests)*float64(perRequest)/took.Seconds()), ratio)
		}
		err := b.withCluster(1, 8, func(c *cluster) error {
			if _, _, err := c.client.CreateStream(c.ctx, "s", sketches.Config{}); err != nil {
				return err
			}
			addr := c.servers[0].addr
			done, took, err := crowd(addr, bodies, func(body []byte) []byte { return httpRequest("POST", addr, "/v1/streams/s/events", body) }, readHTTP)
			if err != nil {
				return err
			}
			if a, err := c.client.Top(c.ctx, "s", sketches.Query{}); err != nil || a.Total != done*int64(perRequest) {
				return fmt.Errorf("%d requests were acknowledged, and the total is %d: %w", done, a.Total, err)
			}
			var ratio string
			if perRequest == 1 {
				// /healthz shows what HTTP alone costs, on this node and with these clients.
				probes, probing, err := crowd(addr, bodies[:1], func([]byte) []byte { return httpRequest("GET", addr, "/healthz", nil) }, readHTTP)
				if err != nil {
					return err
				}
				ratio = fmt.Sprintf("%.2fx", float64(done)/took.Seconds()/(float64(probes)/probing.Seconds()))
			}
			report("hhnode", done, took, ratio)
			return nil
		})
		if err == nil && b.hasRedis() && b.bloom != "" {
			err = b.withRedis(true, func(r *redis) error {
				encode := func(body []byte) []byte { return appendCommand(nil, strings.Fields("TOPK.ADD top "+string(body))...) }
				done, took, err := crowd(r.addr, bodies, encode, func(r *bufio.Reader) error { return readRedis(r, nil) })
				report("Redis TOPK, `appendfsync always`", done, took, "")
				return err
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// crowd has many clients send requests, each waiting for its last reply.
func crowd(addr string, bodies [][]byte, encode func([]byte) []byte, read func(*bufio.Reader) error) (done int64, took time.Duration, err error) {
	requests := make([][]byte, len(bodies))
	for i, body := range bodies {
		requests[i] = encode(body)
	}
	var clients errgroup.Group
	var sent atomic.Int64
	start := time.Now()
	for range crowdSize {
		clients.Go(func() error {
			conn, err := dial(addr)
			if err != nil {
				return err
			}
			defer conn.Close()
			for err == nil && time.Since(start) < crowdTime {
				err = conn.exchange(requests[int(sent.Add(1))%len(requests)], read)
			}
			return err
		})
	}
	err = clients.Wait()
	return sent.Load(), time.Since(start), err
}
