package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hhcluster/hhcluster/sketches"
)

func (b *bench) windows() error {
	if err := b.datedIngest(); err != nil {
		return err
	}
	return b.windowBalance()
}

// datedIngest compares a window that takes its records' times with a plain stream.
func (b *bench) datedIngest() error {
	w, err := b.workload("access")
	if err != nil {
		return err
	}
	heading("An access log into 3 nodes", "Stream", "Seconds", "Against plain", "hhctl's CPU, seconds", "Top 100")
	return b.withCluster(3, 8, func(c *cluster) error {
		var plain time.Duration
		for _, way := range []struct {
			name         string
			create, read []string
		}{
			{"plain", nil, w.field},
			{"`--window 24h`, with `--time time`", []string{"--window", "24h"}, []string{"--field", "ip", "--time", "time"}},
		} {
			u, err := c.median(func() (usage, error) {
				u, err := c.fillBy(way.read, "trial", w, 1, way.create...)
				return u, errors.Join(err, c.client.DropStream(c.ctx, "trial"))
			})
			if err != nil {
				return err
			}
			if plain == 0 {
				plain = u.Wall
			}
			row(way.name, seconds(u.Wall), fmt.Sprintf("%.1fx", u.Wall.Seconds()/plain.Seconds()), seconds(u.CPU), string(u.Output))
		}
		return nil
	})
}

// windowBalance posts raw lines evenly to six nodes, all for one window.
func (b *bench) windowBalance() error {
	const nodes, linesPerRequest = 6, 10_000
	w, err := b.workload("skewed")
	if err != nil {
		return err
	}
	text, err := os.ReadFile(w.path)
	if err != nil {
		return err
	}
	var bodies [][]byte
	for size := len(text) / int(w.total) * linesPerRequest; len(text) > 0; {
		end := min(size, len(text)-1)
		end += bytes.IndexByte(text[end:], '\n') + 1
		bodies, text = append(bodies, text[:end]), text[end:]
	}
	heading("Raw lines into one `--window 1h` (skewed, 6 nodes, 12 shards)", "Mean CPU, seconds", "Busiest", "Busiest against the mean")
	return b.withCluster(nodes, 12, func(c *cluster) error {
		if _, _, err := c.client.CreateStream(c.ctx, "s", sketches.Config{Window: sketches.Window{Duration: time.Hour}}); err != nil {
			return err
		}
		used, err := c.during(func() error {
			var senders errgroup.Group
			for i, addr := range c.addrs() {
				senders.Go(func() error {
					conn, err := dial(addr)
					if err != nil {
						return err
					}
					defer conn.Close()
					for next := i; next < len(bodies) && err == nil; next += nodes {
						err = conn.exchange(httpRequest("POST", addr, "/v1/streams/s/events", bodies[next]), readHTTP)
					}
					return err
				})
			}
			return senders.Wait()
		})
		if err != nil {
			return err
		}
		if _, err := c.judge("s", w, 1); err != nil {
			return err
		}
		m, busiest := mean(used).cpu, slices.MaxFunc(used, func(a, b spent) int { return int(a.cpu - b.cpu) }).cpu
		row(seconds(m), seconds(busiest), fmt.Sprintf("%.2fx", busiest.Seconds()/m.Seconds()))
		return nil
	})
}
