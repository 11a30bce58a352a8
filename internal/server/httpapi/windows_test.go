package httpapi_test

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestWindowsOnThreeNodes(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, func(c *server.Config) { c.Shards = 2 })
	for _, test := range []struct {
		name string
		run  func(*testing.T, *clustertest.Cluster)
	}{
		{"by arrival", burstByArrival}, {"late and future", lateAndFuture}, {"writers at once", writersAtOnce},
		{"by count and by date, through a split and a restart", burstThroughChanges},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(t, c) })
	}
}

// burstOf finds the row of the key that bursts.
func burstOf(a merge.Answer) (merge.Item, bool) {
	i := slices.IndexFunc(a.Items, func(it merge.Item) bool { return it.Key == "burst" })
	if i < 0 {
		return merge.Item{}, false
	}
	return a.Items[i], true
}

// Event i is dated i ms after a day long past, so 80 s and 80,000 events are one span.
func burstThroughChanges(t *testing.T, c *clustertest.Cluster) {
	const length, step, start = 80_000, 10_000, 1_500_000_000_000
	bursts := func(i int64) bool { return i > 2*step && i <= 5*step && i%2 == 0 }
	streams := map[string]string{
		"panes": "window=80000", "sub": "window=80000&algorithm=subwindows&epsilon=0.05",
		"dated": "window=80s", "dated-hcount": "window=80s&algorithm=hcount",
	}
	epsilon, history := map[string]float64{}, map[string]string{}
	for name, settings := range streams {
		epsilon[name] = via(t, c, 0).do("PUT /v1/streams/"+name+"?"+settings, "").stream(201).Epsilon
	}
	for round := range int64(13) {
		var body strings.Builder
		for i := round*step + 1; i <= (round+1)*step; i++ {
			key := fmt.Sprint("k", i*i%4999)
			if bursts(i) {
				key = "burst"
			}
			fmt.Fprintln(&body, key, start+i)
		}
		for name := range streams {
			// Every fourth body goes through two nodes under one id.
			for try := range 1 + round%4/3 {
				via(t, c, int(round+try)%3).do("POST /v1/streams/"+name+"/events?field=1&time=2", body.String(), fmt.Sprint("Idempotency-Key: ", round)).accepted(step)
			}
			a := via(t, c, int(round+2)%3).ask(name + "/top?min_count=6000")
			from, to := a.Window.From, a.Window.To
			if a.Window.Timed {
				from, to = from-start, to-start
			}
			var exact int64
			for i := max(from, 0) + 1; i <= to; i++ {
				if bursts(i) {
					exact++
				}
			}
			off := to - from - length
			if to != (round+1)*step || a.Total != to-max(from, 0) || a.Window.Timed && 50*max(off, -off) > length || !a.Window.Timed && from != max(to-length, 0) {
				t.Fatalf("%s, round %d: a total of %d in %+v", name, round, a.Total, a.Window)
			}
			it, listed := burstOf(a)
			if listed && (exact < it.Lower || exact > it.Upper || float64(it.Upper-it.Lower) > epsilon[name]*float64(a.Total)) {
				t.Fatalf("%s, round %d: got %+v, want %d", name, round, it, exact)
			}
			history[name] += map[bool]string{true: "x", false: "."}[listed]
		}
		switch round {
		case 4:
			decode[struct{}](via(t, c, 0).do("POST /v1/scale?shards=4", ""), http.StatusAccepted)
		case 8:
			c.WaitHealthy()
			c.StopAll()
			for i := range 3 {
				c.Restart(i)
			}
			if shards := len(c.WaitHealthy().Shards); shards != 4 {
				t.Fatalf("there are %d shards", shards)
			}
		}
	}
	for name := range streams {
		// By an exact count it has 5,000 after rounds 2 and 11, and 10,000 or more between.
		if want := "...xxxxxxxx.."; history[name] != want {
			t.Errorf("%s listed the burst in rounds %s, want %s", name, history[name], want)
		}
	}
}

func burstByArrival(t *testing.T, c *clustertest.Cluster) {
	const length = 1500
	via(t, c, 0).do("PUT /v1/streams/arrival?window=1500ms", "").stream(201)
	before := time.Now().UnixMilli()
	via(t, c, 1).do("POST /v1/streams/arrival/events", strings.Repeat("burst\n", 50)).accepted(50)
	after := time.Now().UnixMilli()
	node := 0
	clustertest.Eventually(t, func() error {
		node++
		asked := time.Now().UnixMilli()
		a := via(t, c, node%3).ask("arrival/top")
		it, listed := burstOf(a)
		if w := a.Window; w.To < asked || w.To > time.Now().UnixMilli() || w.To-w.From != length || listed && (it.Count != 50 || w.From >= after) || !listed && (a.Total != 0 || w.From < before) {
			t.Fatalf("a burst between %d and %d gives %+v in %+v", before, after, a, w)
		}
		if listed {
			return errors.New("the burst is still in the window")
		}
		return nil
	})
}

func lateAndFuture(t *testing.T, c *clustertest.Cluster) {
	via(t, c, 0).do("PUT /v1/streams/live", `{"window": "1h"}`).stream(201)
	now := time.Now().Unix()
	body := fmt.Sprintf("now %d\nearlier %d\nlate %d\nlate %[3]d\nfar %d\n", now, now-1800, now-7200, now+86400)
	for i := range 2 {
		got := via(t, c, i).do("POST /v1/streams/live/events?field=1&time=2", body, "Idempotency-Key: once").accepted(5)
		if got.Missed != (sketches.Missed{Late: 2, Future: 1}) || len(got.Warnings) != 2 {
			t.Fatalf("try %d: got %+v", i, got)
		}
	}
	asker := via(t, c, 2)
	asker.expect("live", map[string]int64{"now": 1, "earlier": 1})
	if a := asker.ask("live/count?key=earlier&last=10m"); a.Total != 1 || a.Items[0].Upper != 0 {
		t.Errorf("got %+v", a)
	}
	asker.do("GET /v1/streams/live/top?last=2h", "").refused(400, "at most 1h")
	asker.do("GET /v1/streams/live/top?last=5", "").refused(400, "give a time")
	asker.do("GET /v1/streams/live/top?last=soon", "").refused(400, "such as 5m")
}

// Whichever nodes take the events, and whatever is in flight, the last n are n.
func writersAtOnce(t *testing.T, c *clustertest.Cluster) {
	const writers, each = 3, 2000
	via(t, c, 0).do("PUT /v1/streams/shared?window=10000", "").stream(201)
	var group sync.WaitGroup
	for i := range writers {
		group.Go(func() {
			if err := produce(t, c.Addr(i), fmt.Sprint("writer", i), each); err != nil {
				t.Error(err)
			}
		})
	}
	defer group.Wait()
	clustertest.Eventually(t, func() error {
		a := via(t, c, 0).ask("shared/top?last=150")
		var sum int64
		for _, it := range a.Items {
			sum += it.Lower
		}
		if sum != min(150, a.Window.To) || sum != a.Total {
			t.Fatalf("the last 150 events are %+v in %+v", a, a.Window)
		}
		if a.Window.To < writers*each {
			return errors.New("the writers are still busy")
		}
		return nil
	})
	via(t, c, 1).expect("shared", map[string]int64{"writer0": each, "writer1": each, "writer2": each})
}

func produce(t *testing.T, addr, key string, n int) error {
	c, err := client.New([]string{addr}, client.Options{})
	if err != nil {
		return err
	}
	defer c.Close()
	p, err := c.NewProducer(t.Context(), "shared", client.WriterOptions{})
	if err != nil {
		return err
	}
	for i := 1; i <= n && err == nil; i++ {
		if err = p.Add(key, 1); err == nil && i%100 == 0 {
			err = p.Flush()
		}
	}
	return errors.Join(err, p.Close())
}
