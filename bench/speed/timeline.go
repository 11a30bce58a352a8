package main

import (
	"bufio"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

// timelineTarget is how many times as long as top of the whole window a question may take.
const timelineTarget = 3

// week is a generated log of seven days, with the exact counts of one hour of it.
type week struct {
	path       string
	start, end time.Time
	hour       time.Time
	inHour     map[string]int64
}

func (b *bench) writeWeek() (*week, error) {
	w := &week{path: filepath.Join(b.scratch, "week.log"), start: time.Date(2025, 3, 3, 0, 0, 0, 0, time.UTC), inHour: map[string]int64{}}
	w.end, w.hour = w.start.AddDate(0, 0, 7), w.start.Add(86*time.Hour)
	file, err := os.Create(w.path)
	if err != nil {
		return nil, err
	}
	out, zipf := bufio.NewWriter(file), rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.1, 1, 1<<24-1)
	lines := int64(b.lines / 4)
	for i := range lines {
		at, n := w.start.Add(time.Duration(i*7*86400/lines)*time.Second), zipf.Uint64()
		ip := fmt.Sprintf("10.%d.%d.%d", n>>16, n>>8&255, n&255)
		if at.Truncate(time.Hour).Equal(w.hour) {
			w.inHour[ip]++
		}
		fmt.Fprintf(out, "%s - - [%s] \"GET / HTTP/1.1\" 200 512\n", ip, at.Format("02/Jan/2006:15:04:05 -0700"))
	}
	return w, errors.Join(out.Flush(), file.Close())
}

// timeline times ranges, series and risers beside top, and small writes beside each.
func (b *bench) timeline() error {
	w, err := b.writeWeek()
	if err != nil {
		return err
	}
	return b.withCluster(3, 8, func(c *cluster) error {
		for _, algorithm := range []string{"frequent", "hcount"} {
			if err := c.askWeek(w, algorithm); err != nil {
				return err
			}
		}
		return nil
	})
}

func (c *cluster) askWeek(w *week, stream string) error {
	if _, err := c.ctl("create", stream, "--algorithm", stream, "--window", "7d"); err != nil {
		return err
	}
	if _, err := c.ctl("ingest", stream, w.path, "--field", "ip", "--time", "time"); err != nil {
		return err
	}
	hour, err := c.client.Top(c.ctx, stream, sketches.Query{K: rows, Since: sketches.At(w.hour), Until: sketches.At(w.hour.Add(time.Hour))})
	if err != nil {
		return err
	}
	for _, it := range hour.Items {
		if truth := w.inHour[it.Key]; truth < it.Lower || truth > it.Upper {
			return fmt.Errorf("in the past hour %s has %d, and the answer is %+v", it.Key, truth, it)
		}
	}

	addr := c.servers[0].addr
	var writes [][]byte
	for i := range 256 {
		body := fmt.Appendf(nil, "key%d %d\n", i, w.end.Unix()-1)
		writes = append(writes, httpRequest("POST", addr, "/v1/streams/"+stream+"/events?field=1&time=2", body))
	}
	heading("A week in `--window 7d`, "+stream+", on three nodes", "Question", "p50, ms", "Against `top`", "A write meanwhile, p50, ms", "Slowest write")
	// This also lets the nodes finish with the load, which would make top look slow.
	idle, err := repeat(addr, atLeast(2*time.Second), writes...)
	if err != nil {
		return err
	}
	row("None", "", "", millis(idle[len(idle)/2]), millis(idle[len(idle)-1]))
	var whole time.Duration
	var slow []error
	for _, q := range [][2]string{
		{"`top` of the whole window", "top"},
		{"A past hour", "top?since=" + w.hour.Format(time.RFC3339) + "&until=" + w.hour.Add(time.Hour).Format(time.RFC3339)},
		{"Five keys in 60 steps of 2h", "series?last=120h&step=2h"},
		{"Five keys over the whole week", "series"},
		{"Totals over the whole week", "series?totals"},
		{"Risers of the last hour", "top?rising&last=1h"},
		{"Risers of half the week", "top?rising"},
	} {
		request := httpRequest("GET", addr, "/v1/streams/"+stream+"/"+q[1], nil)
		alone, err := repeat(addr, atLeast(time.Second), request)
		if err != nil {
			return err
		}
		var done atomic.Bool
		asking := make(chan error)
		go func() {
			_, err := repeat(addr, func(int) bool { return done.Load() }, request)
			asking <- err
		}()
		beside, err := repeat(addr, atLeast(time.Second), writes...)
		done.Store(true)
		if err := errors.Join(err, <-asking); err != nil {
			return err
		}
		p50 := alone[len(alone)/2]
		if whole == 0 {
			whole = p50
		}
		row(q[0], millis(p50), fmt.Sprintf("%.2fx", p50.Seconds()/whole.Seconds()), millis(beside[len(beside)/2]), millis(beside[len(beside)-1]))
		if p50 > timelineTarget*whole {
			slow = append(slow, fmt.Errorf("%s, %s: over %d times as long as top", stream, q[0], timelineTarget))
		}
	}
	return errors.Join(slow...)
}

// atLeast is done after that long, and no fewer than three requests.
func atLeast(d time.Duration) func(sent int) bool {
	start := time.Now()
	return func(sent int) bool { return sent >= 3 && time.Since(start) >= d }
}

// repeat sends the requests in turn until done, and returns their times, the shortest first.
func repeat(addr string, done func(sent int) bool, requests ...[]byte) (times []time.Duration, _ error) {
	conn, err := dial(addr)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	for !done(len(times)) {
		began := time.Now()
		if err := conn.exchange(requests[len(times)%len(requests)], readHTTP); err != nil {
			return nil, err
		}
		times = append(times, time.Since(began))
	}
	slices.Sort(times)
	return times, nil
}
