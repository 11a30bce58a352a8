package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

// growth shows what ten times the events cost.
func (b *bench) growth() error {
	w, err := b.workload("flat")
	if err != nil {
		return err
	}
	heading("More events (flat)", "Million events", "`top --file`, s", "MiB", "`ingest`, s", "hhctl, MiB", "A node, MiB")
	for _, times := range []int{1, 10} {
		command := slices.Concat(b.hhctl("top", "-k", fmt.Sprint(rows), "-o", "json"), slices.Repeat([]string{"--file", w.path}, times))
		local, err := b.median(func() (usage, error) { return b.measure(command) })
		if err == nil {
			_, err = w.judgeAnswer(local.Output, int64(times))
		}
		if err != nil {
			return err
		}
		err = b.withCluster(3, 8, func(c *cluster) error {
			var u usage
			nodes, err := c.during(func() (err error) {
				u, err = c.fill("s", w, times)
				return err
			})
			row(figure(float64(w.total)*float64(times)/1e6), seconds(local.Wall), mebibytes(local.Peak), seconds(u.Wall), mebibytes(u.Peak), mebibytes(mean(nodes).resident))
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// shards shows what more shards, and more streams, cost on three nodes.
func (b *bench) shards() error {
	w, err := b.workload("skewed")
	if err != nil {
		return err
	}
	heading("More shards and streams, on three nodes", "Shards", "Streams", "Ingest, M/s", "Small write, ms", "`top`, ms", "Idle node, % of a core", "MiB", "Restart, s")
	for _, size := range []struct{ shards, streams int }{{8, 2}, {64, 2}, {256, 2}, {8, 1000}} {
		err := b.withCluster(3, size.shards, func(c *cluster) error {
			if err := c.addStreams(size.streams - 2); err != nil {
				return err
			}
			cells, err := c.costs(w)
			row(append([]string{fmt.Sprint(size.shards), fmt.Sprint(size.streams)}, cells...)...)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// addStreams makes streams of ten thousand skewed events each.
func (c *cluster) addStreams(n int) error {
	conn, err := dial(c.servers[0].addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	var body []byte
	for s := newSource(2); len(body) < 130_000; {
		body = s.appendKey(body, 1.1)
	}
	for i := 0; i < n && err == nil; i++ {
		name := fmt.Sprint("extra", i)
		if _, _, err = c.client.CreateStream(c.ctx, name, sketches.Config{Epsilon: 0.001}); err == nil {
			err = conn.exchange(httpRequest("POST", c.servers[0].addr, "/v1/streams/"+name+"/events", body), readHTTP)
		}
	}
	return err
}

func (c *cluster) costs(w *workload) ([]string, error) {
	ingest, err := c.medianFill(w)
	if err == nil {
		_, err = c.fill("s", w, 1)
	}
	if err != nil {
		return nil, err
	}
	addr := c.servers[0].addr
	write, _, writeErr := latency(addr, smallWrites(addr)...)
	top, _, topErr := latency(addr, topRequest(addr, "s"))
	const rest = 10 * time.Second
	idle, idleErr := c.during(func() error {
		time.Sleep(rest)
		return nil
	})
	restart, restartErr := c.restart("s", w.total)
	return []string{
		figure(float64(w.total) / 1e6 / ingest.Wall.Seconds()), millis(write), millis(top),
		figure(100 * mean(idle).cpu.Seconds() / rest.Seconds()), mebibytes(mean(idle).resident), seconds(restart),
	}, errors.Join(writeErr, topErr, idleErr, restartErr)
}

// restart kills every node, and times from their start to a whole answer.
func (c *cluster) restart(stream string, total int64) (time.Duration, error) {
	for _, s := range c.servers {
		s.kill()
	}
	began := time.Now()
	for _, s := range c.servers {
		if err := c.start(s); err != nil {
			return 0, err
		}
	}
	a, err := c.client.Top(c.ctx, stream, sketches.Query{})
	if err == nil && a.Total != total {
		err = fmt.Errorf("after a restart the total is %d, want %d", a.Total, total)
	}
	return time.Since(began), err
}

// nodes shows what an event costs each node, as there are more of them.
func (b *bench) nodes() error {
	w, err := b.workload("skewed")
	if err != nil {
		return err
	}
	heading("What an event costs each node (skewed, 12 shards)", "Algorithm", "Nodes", "Mean CPU, ns", "Busiest, ns", "Bytes written", "Bytes to disk", "hhctl, ns")
	for _, load := range []struct {
		algorithm string
		times     int
	}{{"frequent", 10}, {"hcount", 2}} {
		for _, n := range []int{1, 3, 6} {
			err := b.withCluster(n, 12, func(c *cluster) error {
				var u usage
				nodes, err := c.during(func() (err error) {
					u, err = c.fill("s", w, load.times, "--algorithm", load.algorithm)
					return err
				})
				each := func(amount int64) string { return figure(float64(amount) / float64(w.total) / float64(load.times)) }
				m, busiest := mean(nodes), slices.MaxFunc(nodes, func(a, b spent) int { return int(a.cpu - b.cpu) })
				row(load.algorithm, fmt.Sprint(n), each(int64(m.cpu)), each(int64(busiest.cpu)), each(m.written), each(m.stored), each(int64(u.CPU)))
				return err
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}
