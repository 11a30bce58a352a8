//go:build linux

package chaos_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// streams are roomy enough to count the few keys exactly, so that one lost or
// repeated event shows.
func streams() []sketches.Config {
	return []sketches.Config{
		{Algorithm: "frequent"}, {Algorithm: "lossy"}, {Algorithm: "hcount", Epsilon: 0.005, Confidence: 0.999999},
		{Algorithm: "frequent", Window: sketches.Window{Duration: 24 * time.Hour}},
	}
}

func keys() (keys []string) {
	for i := range 24 {
		keys = append(keys, fmt.Sprint("k", i))
	}
	return keys
}

// load is clients that write and read through any node, and retry.
type load struct {
	*cluster
	*history
	streams []client.Stream
	// named is false to send the batches with no ids.
	named bool
	// Once stopping ends, each client finishes what it has begun.
	stopping context.Context
	stop     func()
}

func startLoad(c *cluster, named bool) *load {
	l := &load{cluster: c, history: newHistory(), named: named}
	for i, config := range streams() {
		s, _, err := c.client.CreateStream(c.t.Context(), fmt.Sprint(config.Algorithm, i), config)
		c.must(err)
		l.streams = append(l.streams, s)
	}
	var wg sync.WaitGroup
	var cancel func()
	l.stopping, cancel = context.WithCancel(c.t.Context())
	l.stop = func() {
		cancel()
		wg.Wait()
	}
	c.t.Cleanup(l.stop)
	for _, once := range []func(*rand.Rand) error{l.post, l.post, l.post, l.writer(), l.ask, l.ask, l.ask, l.ask} {
		r := rand.New(rand.NewPCG(c.random.Uint64(), 0))
		wg.Go(func() {
			for ; l.stopping.Err() == nil; time.Sleep(time.Duration(r.IntN(30)) * time.Millisecond) {
				if err := once(r); err != nil && c.t.Context().Err() == nil {
					c.t.Error(err)
					return
				}
			}
		})
	}
	return l
}

func batch(r *rand.Rand) map[string]int64 {
	weights, keys := map[string]int64{}, keys()
	for range 1 + r.IntN(8) {
		weights[keys[r.IntN(len(keys))]] = 1 + r.Int64N(1000)
	}
	return weights
}

// post writes as a script would: plain HTTP, through one node after another.
// Now and then it deletes the batch again, where the stream allows that.
func (l *load) post(r *rand.Rand) error {
	s, weights := l.streams[r.IntN(len(l.streams))], batch(r)
	err := l.postWeights(r, s.Name, weights)
	if err != nil || s.Algorithm != "hcount" || r.IntN(3) > 0 {
		return err
	}
	for key := range weights {
		weights[key] *= -1
	}
	return l.postWeights(r, s.Name, weights)
}

func (l *load) postWeights(r *rand.Rand, stream string, weights map[string]int64) error {
	var body strings.Builder
	for key, weight := range weights {
		fmt.Fprintln(&body, key, weight)
	}
	header := http.Header{}
	if l.named {
		header.Set("Idempotency-Key", fmt.Sprint(r.Uint64()))
	}
	for began := l.now(); l.t.Context().Err() == nil; time.Sleep(5 * time.Millisecond) {
		reply, err := l.try(r, http.MethodPost, stream+"/events?format=lines&field=1&weight=2", header, body.String())
		if err != nil {
			return err
		}
		// One reply in fifty is lost on the way.
		if reply != nil && r.IntN(50) > 0 {
			l.wrote(stream, weights, began)
			break
		}
	}
	return nil
}

// writer writes through the Go client, which must hide every fault.
func (l *load) writer() func(*rand.Rand) error {
	own := l.newClient()
	var writers []*client.Writer
	var lanes []*client.Lane
	for _, s := range l.streams {
		// A client that has never reached a node takes its addresses for wrong, and does not wait.
		s, err := own.Stream(l.t.Context(), s.Name)
		l.must(err)
		w, err := own.NewWriter(l.t.Context(), s, client.WriterOptions{})
		l.must(err)
		writers, lanes = append(writers, w), append(lanes, w.NewLane())
	}
	return func(r *rand.Rand) error {
		i, weights, began := r.IntN(len(writers)), batch(r), l.now()
		// The client gives a full disk to its caller as an error, so none may fill under it.
		l.room.RLock()
		defer l.room.RUnlock()
		var events sketches.Events
		for key, weight := range weights {
			events.Append([]byte(key), weight)
		}
		if err := lanes[i].Add(&events); err != nil {
			return err
		}
		if err := writers[i].Flush(); err != nil {
			return err
		}
		l.wrote(l.streams[i].Name, weights, began)
		return nil
	}
}

// ask reads through any one node, on whichever side of a partition.
func (l *load) ask(r *rand.Rand) error {
	stream, began := l.streams[r.IntN(len(l.streams))].Name, l.now()
	reply, err := l.try(r, http.MethodGet, stream+"/count?"+url.Values{"key": keys()}.Encode(), http.Header{}, "")
	if reply == nil {
		return err
	}
	var a merge.Answer
	if err := json.Unmarshal(reply, &a); err != nil || !a.Complete || len(a.Items) != len(keys()) {
		return fmt.Errorf("not a whole answer (%w): %s", err, reply)
	}
	l.saw(a, began)
	return nil
}

// try asks a random host once. It returns nothing where a retry is called for.
func (l *load) try(r *rand.Rand, method, path string, header http.Header, body string) ([]byte, error) {
	// Most tries are impatient, so that the clients keep busy during a fault.
	ctx, cancel := context.WithTimeout(l.t.Context(), 50*time.Millisecond<<r.IntN(1+r.IntN(7)))
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, "http://"+l.hosts[r.IntN(hostCount)].addr()+"/v1/streams/"+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header = header
	resp, err := http.DefaultClient.Do(req)
	var reply []byte
	if err == nil {
		defer resp.Body.Close()
		reply, err = io.ReadAll(resp.Body)
	}
	switch {
	case err != nil, resp.StatusCode == http.StatusServiceUnavailable, resp.StatusCode == http.StatusTooManyRequests:
		return nil, nil // The node is down, slow or cut off.
	case resp.StatusCode == http.StatusInsufficientStorage && l.filled.Load():
		return nil, nil
	case resp.StatusCode != http.StatusOK:
		return nil, fmt.Errorf("%s %s: %s: %s", method, req.URL, resp.Status, reply)
	}
	return reply, nil
}

// finish stops the clients and reads every stream once more. It returns an error
// if a total is not the sum of what was acknowledged.
func (l *load) finish() (err error) {
	l.stop()
	for _, s := range l.streams {
		began := l.now()
		a, failure := l.client.Count(l.t.Context(), s.Name, keys()...)
		l.must(failure)
		l.saw(a, began)
		if want := l.totals[s.Name]; a.Total != want || want == 0 {
			err = fmt.Errorf("stream %s has the total %d, and %d was acknowledged", s.Name, a.Total, want)
		}
	}
	return err
}
