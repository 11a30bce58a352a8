package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"
)

// streams shows whether a stream costs more to make as there are more of them.
func (b *bench) streams() error {
	heading(fmt.Sprintf("%d default streams of 100 keys, with --max-memory 1GiB", b.streamCount),
		"Nodes", "First thousand, s", "CPU, s", "Last thousand, s", "CPU, s", "A node, MiB", "Idle, % of a core", "List, ms", "Drop, ms", "Restart, s")
	for _, nodes := range []int{1, 3} {
		if err := b.withCluster(nodes, 8, (*cluster).manyStreams, "--max-memory", "1GiB"); err != nil {
			return err
		}
	}
	return nil
}

func (c *cluster) manyStreams() error {
	addr := c.servers[len(c.servers)-1].addr
	conn, err := dial(addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	var body []byte
	for key := range 100 {
		body = fmt.Appendln(body, "key", key)
	}
	cells := []string{fmt.Sprint(len(c.servers))}
	for made := 0; made < c.streamCount; {
		began, first := time.Now(), made == 0
		used, err := c.during(func() (err error) {
			for end := made + 1000; made < end && err == nil; made++ {
				err = conn.exchange(httpRequest("POST", addr, fmt.Sprint("/v1/streams/s", made, "/events"), body), readHTTP)
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("stream %d: %w", made, err)
		}
		if first || made >= c.streamCount {
			cells = append(cells, seconds(time.Since(began)), seconds(mean(used).cpu))
		}
	}
	const rest = 3 * time.Second
	idle, idleErr := c.during(func() error {
		time.Sleep(rest)
		return nil
	})
	began := time.Now()
	_, listErr := c.client.Streams(c.ctx)
	listed := time.Now()
	dropErr := c.client.DropStream(c.ctx, "s0")
	dropped := time.Now()
	restart, restartErr := c.restart("s1", 100)
	row(append(cells, mebibytes(mean(idle).resident), figure(100*mean(idle).cpu.Seconds()/rest.Seconds()),
		millis(listed.Sub(began)), millis(dropped.Sub(listed)), seconds(restart))...)
	return errors.Join(idleErr, listErr, dropErr, restartErr)
}

// memory fills a node of 1 GiB with one stream's long keys, and then shows the
// peak of its resident size after each kind of work that copies them.
func (b *bench) memory() error {
	heading("One stream of 16 KB keys, with --max-memory 1GiB", "Step", "Outcome", "Seconds", "Peak so far, MiB")
	return b.withCluster(1, 8, func(c *cluster) error {
		for _, step := range []struct {
			name string
			do   func() string
		}{
			{"Ingest until refused", c.fillWithLongKeys},
			{"Ingest into another stream", func() string { return c.outcome("POST", "/v1/streams/other/events", "a\n") }},
			{"Four of `top?k=15000` at once", func() string {
				var wg sync.WaitGroup
				outcomes := make([]string, 4)
				for i := range outcomes {
					wg.Go(func() { outcomes[i] = c.outcome("GET", "/v1/streams/long/top?k=15000", "") })
				}
				wg.Wait()
				return strings.Join(outcomes, "; ")
			}},
			{"Every key", func() string { return c.outcome("GET", "/v1/streams/long/top?min_count=1", "") }},
			{"Backup", func() string { return c.outcome("GET", "/v1/backup", "") }},
			{"`scale --shards 16`", func() string {
				if _, err := c.ctl("scale", "--shards", "16"); err != nil {
					return strings.TrimSpace(err.Error())
				}
				return "done"
			}},
		} {
			began := time.Now()
			outcome := step.do()
			used, err := c.servers[0].spent()
			if err != nil {
				return err
			}
			row(step.name, outcome, seconds(time.Since(began)), mebibytes(used.peak))
		}
		return nil
	}, "--max-memory", "1GiB")
}

func (c *cluster) fillWithLongKeys() string {
	padding := strings.Repeat("x", 16_000-8)
	for keys := 0; keys < 100_000; {
		var body strings.Builder
		for range 500 {
			fmt.Fprintf(&body, "%08d%s\n", keys, padding)
			keys++
		}
		if outcome := c.outcome("POST", "/v1/streams/long/events", body.String()); !strings.HasPrefix(outcome, "200") {
			return fmt.Sprintf("%s after %d keys", outcome, keys-500)
		}
	}
	return "never refused"
}

// outcome makes one request, and gives the status and the size of its reply.
func (c *cluster) outcome(method, path, body string) string {
	req, err := http.NewRequestWithContext(c.ctx, method, "http://"+c.servers[0].addr+path, strings.NewReader(body))
	if err != nil {
		return err.Error()
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return err.Error()
	}
	defer resp.Body.Close()
	size, err := io.Copy(io.Discard, resp.Body)
	if err != nil {
		return err.Error()
	} else if size < 1<<20 {
		return fmt.Sprint(resp.StatusCode)
	}
	return fmt.Sprintf("%d, %s MiB", resp.StatusCode, mebibytes(size))
}
