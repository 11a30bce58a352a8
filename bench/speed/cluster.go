package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/client"
)

type cluster struct {
	*bench
	servers []*server
	client  *client.Client
}

// withCluster runs f on a fresh, healthy cluster, whose nodes also get those flags.
func (b *bench) withCluster(nodes, shards int, f func(*cluster) error, flags ...string) (err error) {
	c := &cluster{bench: b}
	for range nodes {
		s, err := b.newServer()
		if err != nil {
			return err
		}
		defer s.close()
		c.servers = append(c.servers, s)
	}
	for _, s := range c.servers {
		s.command = []string{
			filepath.Join(b.bin, "hhnode"), "--listen", s.addr, "--data", s.dir, "--join", strings.Join(c.addrs(), ","),
			"--shards", fmt.Sprint(shards), "--log-level", "error",
		}
		s.command = append(s.command, flags...)
		if err := b.start(s); err != nil {
			return err
		}
	}
	if c.client, err = client.New(c.addrs(), client.Options{}); err != nil {
		return err
	}
	defer c.client.Close()
	if err := c.settle(); err != nil {
		return err
	}
	return f(c)
}

func (c *cluster) addrs() (addrs []string) {
	for _, s := range c.servers {
		addrs = append(addrs, s.addr)
	}
	return addrs
}

func (c *cluster) settle() error {
	for start := time.Now(); time.Since(start) < 5*time.Minute; time.Sleep(100 * time.Millisecond) {
		if status, err := c.client.Status(c.ctx); err != nil || status.Healthy && len(status.Nodes) == len(c.servers) {
			return err
		}
	}
	return errors.New("the cluster does not become healthy")
}

func (c *cluster) ctl(args ...string) (usage, error) {
	return c.measure(append(c.hhctl(args...), "--addr", strings.Join(c.addrs(), ",")))
}

// fill ingests a workload, that many times over, into a new stream, and checks
// the answer. The usage's Output is the verdict.
func (c *cluster) fill(stream string, w *workload, times int, flags ...string) (usage, error) {
	return c.fillBy(nil, stream, w, times, flags...)
}

// fillBy is fill with flags that say how to read the workload.
func (c *cluster) fillBy(read []string, stream string, w *workload, times int, flags ...string) (usage, error) {
	if _, err := c.ctl(append([]string{"create", stream}, flags...)...); err != nil {
		return usage{}, err
	}
	u, err := c.ctl(slices.Concat([]string{"ingest", stream}, read, slices.Repeat([]string{w.path}, times))...)
	if err != nil {
		return u, err
	}
	verdict, err := c.judge(stream, w, times)
	u.Output = []byte(verdict)
	return u, err
}

// judge checks the top of a stream that has had a workload that many times.
func (c *cluster) judge(stream string, w *workload, times int) (verdict string, err error) {
	top, err := c.ctl("top", stream, "-k", fmt.Sprint(rows), "-o", "json")
	if err != nil {
		return "", err
	}
	return w.judgeAnswer(top.Output, int64(times))
}

// medianFill is the median of several fills, whose streams it drops again.
func (c *cluster) medianFill(w *workload, flags ...string) (usage, error) {
	return c.median(func() (usage, error) {
		u, err := c.fill("trial", w, 1, flags...)
		return u, errors.Join(err, c.client.DropStream(c.ctx, "trial"))
	})
}

// during runs f, and returns what each node used meanwhile and holds after.
func (c *cluster) during(f func() error) ([]spent, error) {
	used := make([]spent, len(c.servers))
	look := func() error {
		for i, s := range c.servers {
			now, err := s.spent()
			if err != nil {
				return err
			}
			used[i] = spent{now.cpu - used[i].cpu, now.resident, now.written - used[i].written, now.stored - used[i].stored, now.peak}
		}
		return nil
	}
	return used, errors.Join(look(), f(), look())
}

func mean(all []spent) (m spent) {
	n := int64(len(all))
	for _, s := range all {
		m = spent{m.cpu + s.cpu/time.Duration(n), m.resident + s.resident/n, m.written + s.written/n, m.stored + s.stored/n, m.peak + s.peak/n}
	}
	return m
}
