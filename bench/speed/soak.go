package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/sketches"
)

// soak keeps three nodes under a steady mixed load, and shows what they hold.
func (b *bench) soak() error {
	heading("Mixed load on three nodes: a node's mean, and its peak, in each period", "Until minute", "MiB", "Goroutines", "Disk, MiB", "Million events so far")
	return b.withCluster(3, 8, func(c *cluster) error {
		ctx, cancel := context.WithTimeout(c.ctx, c.soakFor)
		defer cancel()
		clients, ctx := errgroup.WithContext(ctx)
		var events atomic.Int64
		for name, config := range map[string]sketches.Config{
			"frequent": {}, "lossy": {Algorithm: "lossy"}, "hcount": {Algorithm: "hcount"},
			"window": {Window: sketches.Window{Duration: time.Minute}},
		} {
			clients.Go(func() error { return c.feed(ctx, name, config, &events) })
		}
		clients.Go(func() error {
			for ctx.Err() == nil {
				brief, cancel := context.WithTimeout(ctx, 5*time.Second)
				err := c.feed(brief, "brief", sketches.Config{}, &events)
				cancel()
				if err = errors.Join(err, c.client.DropStream(c.ctx, "brief")); err != nil {
					return err
				}
			}
			return nil
		})
		clients.Go(func() error { return c.watch(ctx, &events) })
		return clients.Wait()
	})
}

// feed sends a stream batches and single events until ctx ends, and checks its
// total after each round.
func (c *cluster) feed(ctx context.Context, name string, config sketches.Config, all *atomic.Int64) error {
	stream, _, err := c.client.CreateStream(c.ctx, name, config)
	if err != nil {
		return err
	}
	w, err := c.client.NewWriter(c.ctx, stream, client.WriterOptions{})
	if err != nil {
		return err
	}
	defer w.Close()
	const batch, singles = 10_000, 10
	lane, s := w.NewLane(), newSource(stream.ID)
	var events sketches.Events
	var key []byte
	for round, tick := int64(1), time.Tick(250*time.Millisecond); ctx.Err() == nil; round++ {
		events.Reset()
		for range batch {
			key = s.appendKey(key[:0], 1.1)
			events.Append(key[:len(key)-1], 1)
		}
		err := errors.Join(lane.Add(&events), w.Flush())
		for i := 0; i < singles && err == nil; i++ {
			_, err = fetch("POST", "http://"+c.servers[i%3].addr+"/v1/streams/"+name+"/events", string(s.appendKey(nil, 1.1)))
		}
		if err != nil {
			return err
		}
		all.Add(batch + singles)
		a, err := c.client.Top(c.ctx, name, sketches.Query{K: rows})
		if want := round * (batch + singles); err != nil || a.Total != want && (a.Window == nil || a.Total > want || a.Total == 0) {
			return fmt.Errorf("%s has the total %d after %d events: %w", name, a.Total, want, err)
		}
		<-tick
	}
	return nil
}

func fetch(method, url, body string) (string, error) {
	req, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	reply, err := io.ReadAll(resp.Body)
	if resp.StatusCode != http.StatusOK {
		return "", fmt.Errorf("%s: %s: %s", url, resp.Status, reply)
	}
	return string(reply), err
}

// watch prints a row for each of six periods. Memory and disk rise and fall with
// collections and snapshots, so one look would mislead.
func (c *cluster) watch(ctx context.Context, events *atomic.Int64) error {
	const periods, looks = 6, 30
	tick := time.Tick(c.soakFor / periods / looks)
	for period := 1; period <= periods; period++ {
		var sum, peak [3]float64
		for range looks {
			if <-tick; ctx.Err() != nil && period < periods {
				return nil
			}
			for _, s := range c.servers {
				now, err := s.holdings()
				if err != nil {
					return err
				}
				for i, v := range now {
					sum[i], peak[i] = sum[i]+v, max(peak[i], v)
				}
			}
		}
		cell := func(i int) string { return figure(sum[i]/looks/3) + " (" + figure(peak[i]) + ")" }
		row(figure(c.soakFor.Minutes()*float64(period)/periods), cell(0), cell(1), cell(2), figure(float64(events.Load())/1e6))
	}
	return nil
}

// holdings is a node's memory, goroutines and disk.
func (s *server) holdings() (now [3]float64, err error) {
	used, err := s.spent()
	if err != nil {
		return now, err
	}
	now[0] = float64(used.resident) / (1 << 20)
	metrics, err := fetch("GET", "http://"+s.addr+"/metrics", "")
	if err != nil {
		return now, err
	}
	_, count, _ := strings.Cut(metrics, "\ngo_goroutines ")
	if _, err := fmt.Sscan(count, &now[1]); err != nil {
		return now, fmt.Errorf("reading go_goroutines: %w", err)
	}
	err = filepath.WalkDir(s.dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil { // Files come and go.
				now[2] += float64(info.Size()) / (1 << 20)
			}
		}
		return nil
	})
	return now, err
}
