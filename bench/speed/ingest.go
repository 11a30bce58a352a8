package main

import (
	"fmt"
	"strings"
	"time"
)

func (b *bench) ingest() error {
	heading("Ingest", "Workload", "Into", "Million events a second", "Top 100")
	for _, kind := range []string{"skewed", "flat", "words", "urls"} {
		w, err := b.workload(kind)
		if err != nil {
			return err
		}
		report := func(name string, took time.Duration, events int64, verdict string) {
			row(kind, name, figure(float64(events)/1e6/took.Seconds()), verdict)
		}
		err = b.withCluster(3, 8, func(c *cluster) error {
			for _, flags := range []string{"--algorithm frequent", "--algorithm lossy", "--algorithm hcount", "--window 1h --epsilon 0.0001"} {
				u, err := c.medianFill(w, strings.Fields(flags)...)
				if err != nil {
					return err
				}
				report("3 nodes, 3 replicas, `"+flags+"`", u.Wall, w.total, string(u.Output))
			}
			return nil
		})
		if err == nil && b.hasRedis() {
			err = b.ingestRedis(w, report)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) ingestRedis(w *workload, report func(string, time.Duration, int64, string)) error {
	type way struct {
		name     string
		add, ask []string
		perCall  int
	}
	ways := []way{{"Redis ZINCRBY, not durable", []string{"ZINCRBY", "set", "1"}, []string{"ZREVRANGE", "set", "0", fmt.Sprint(rows - 1), "WITHSCORES"}, 1}}
	if b.bloom != "" {
		ways = append(ways, way{"Redis TOPK, not durable", []string{"TOPK.ADD", "top"}, []string{"TOPK.LIST", "top", "WITHCOUNT"}, 1000})
	}
	for _, way := range ways {
		commands, count, err := encodeAll(w, way.add, way.perCall)
		if err != nil {
			return err
		}
		u, err := b.median(func() (u usage, err error) {
			err = b.withRedis(false, func(r *redis) (err error) {
				if u.Wall, err = r.pipeline(commands, count); err != nil {
					return err
				}
				listed, err := r.list(way.ask...)
				u.Output = []byte(w.accuracy(listed, 1))
				return err
			})
			return u, err
		})
		if err != nil {
			return err
		}
		report(way.name, u.Wall, w.total, string(u.Output))
	}
	return nil
}

func encodeAll(w *workload, verb []string, perCall int) (commands []byte, count int, err error) {
	words, left := verb, w.total
	for key := range keys(w.path, w.kind, &err) {
		left--
		if words = append(words, string(key)); len(words) == len(verb)+perCall || left == 0 {
			commands, words = appendCommand(commands, words...), words[:len(verb)]
			count++
		}
	}
	return commands, count, err
}
