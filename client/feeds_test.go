package client_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

type feedRig struct {
	*client.Client
	t       *testing.T
	cluster *clustertest.Cluster
}

func newFeedRig(t *testing.T, definition string, options ...func(*server.Config)) feedRig {
	t.Parallel()
	r := feedRig{t: t, cluster: clustertest.Start(t, 3, options...)}
	var err error
	r.Client, err = client.New(r.cluster.Addrs(), client.Options{})
	r.must(err)
	t.Cleanup(r.Close)
	_, _, err = r.CreateFeed(t.Context(), "f", []byte(definition))
	r.must(err)
	return r
}

func (r feedRig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r feedRig) post(node int, id, body string) (status int, reply string) {
	return r.postUntil(r.t.Context(), node, id, body)
}

func (r feedRig) postUntil(ctx context.Context, node int, id, body string) (status int, reply string) {
	req, _ := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+r.cluster.Addr(node)+"/v1/feeds/f/events", strings.NewReader(body))
	req.Header.Set("Idempotency-Key", id)
	req.Close = true
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return 0, err.Error()
	}
	defer resp.Body.Close()
	text, _ := io.ReadAll(resp.Body) // A reply that is cut short fails its comparison.
	return resp.StatusCode, string(text)
}

func (r feedRig) total(stream string) int64 {
	r.t.Helper()
	a, err := r.Top(r.t.Context(), stream, sketches.Query{})
	r.must(err)
	return a.Total
}

// Bodies of 50 keys, which reach every shard, are posted while the feed is reset again
// and again. No post fails, none is left in part, and each counts if it began after the
// reset and does not if it ended before.
func TestResetWhileSendersGoOn(t *testing.T) {
	const keys = 50
	r := newFeedRig(t, "streams: {plain: {field: 1}, timed: {field: 1, window: 1h}, counted: {field: 1, window: 1000000}}")
	var body strings.Builder
	for i := range keys {
		fmt.Fprintf(&body, "k%d\n", i)
	}
	before, err := r.Feed(t.Context(), "f")
	r.must(err)
	for round := range 3 {
		var begun, ended atomic.Int64
		var stop atomic.Bool
		var senders sync.WaitGroup
		for node := range 3 {
			senders.Go(func() {
				for !stop.Load() {
					if status, reply := r.post(node, fmt.Sprint(round, " ", begun.Add(1)), body.String()); status != http.StatusOK {
						t.Errorf("got %d %s", status, reply)
					}
					ended.Add(1)
				}
			})
		}
		await := func(posts int64) {
			clustertest.Eventually(t, func() error {
				if ended.Load() < posts {
					return errors.New("the senders have stalled")
				}
				return nil
			})
		}
		await(3)
		forgotten := ended.Load()
		err := r.ResetFeed(t.Context(), "f")
		unsure := begun.Load()
		await(unsure + 3)
		stop.Store(true)
		senders.Wait()
		r.must(err)
		least, most := begun.Load()-unsure, begun.Load()-forgotten
		for _, s := range before.Streams {
			if got := r.total(s.Name); got%keys != 0 || got < least*keys || got > most*keys {
				t.Errorf("%s has %d events, want %d to %d bodies of %d", s.Name, got, least, most, keys)
			}
		}
	}
	after, err := r.Feed(t.Context(), "f")
	r.must(err)
	for i, s := range after.Streams {
		if old := before.Streams[i]; s.ID != old.ID || s.Config != old.Config || s.Reset.IsZero() || !old.Reset.IsZero() {
			t.Errorf("%+v became %+v", old, s)
		}
	}
	r.must(r.DropFeed(t.Context(), "f"))
	if streams, err := r.Streams(t.Context()); err != nil || len(streams) > 0 {
		t.Errorf("after the drop there are %v, %v", streams, err)
	}
}

func TestARetryCompletesEveryStreamOfAFeed(t *testing.T) {
	const streams, keys = 16, 100
	definition := "streams:\n"
	for i := range streams {
		definition += fmt.Sprintf("  s%d: {field: 1}\n", i)
	}
	r := newFeedRig(t, definition, func(c *server.Config) { c.Replicas = 1 })
	var body strings.Builder
	for i := range keys {
		fmt.Fprintf(&body, "k%d\n", i)
	}
	r.cluster.Stop(2)
	first, giveUp := context.WithCancel(t.Context())
	status := make(chan int, 1)
	go func() {
		got, _ := r.postUntil(first, 0, "id", body.String())
		status <- got
	}()
	clustertest.Eventually(t, func() error {
		all, err := r.Streams(t.Context())
		if err == nil && !slices.ContainsFunc(all, func(s client.Stream) bool { return s.Bytes > 0 }) {
			err = errors.New("no shard has counted its part")
		}
		return err
	})
	if giveUp(); <-status == http.StatusOK {
		t.Fatal("the body was acknowledged while shards were down")
	}
	r.cluster.Restart(2)
	r.cluster.WaitHealthy()
	if status, reply := r.post(1, "id", body.String()); status != http.StatusOK {
		t.Fatalf("got %d %s", status, reply)
	}
	for i := range streams {
		if got := r.total(fmt.Sprint("f.s", i)); got != keys {
			t.Errorf("stream %d has %d events, want %d", i, got, keys)
		}
	}
}

func TestARetryFillsAStreamThatWasAddedToAFeed(t *testing.T) {
	const definition = "streams: {keys: {field: k}, sums: {field: k, weight: n}}"
	const body = `{"k": "a", "n": 5}` + "\n" + `{"k": "b"}` + "\n"
	r := newFeedRig(t, definition)
	r.must(r.DropStream(t.Context(), "f.sums"))
	if status, reply := r.post(0, "id", body); status != http.StatusOK || strings.Contains(reply, "sums") {
		t.Fatalf("got %d %s", status, reply)
	}
	if _, created, err := r.CreateFeed(t.Context(), "f", []byte(definition)); err != nil || !created {
		t.Fatalf("created is %v, %v", created, err)
	}
	for node := range 3 {
		clustertest.Eventually(t, func() error {
			status, reply := r.post(node, "id", body)
			if status != http.StatusOK || !strings.Contains(reply, `"keys":{"accepted":2,"skipped":0}`) || !strings.Contains(reply, `"sums":{"accepted":1,"skipped":1,`) {
				return fmt.Errorf("got %d %s", status, reply)
			}
			return nil
		})
	}
	if keys, sums := r.total("f.keys"), r.total("f.sums"); keys != 2 || sums != 5 {
		t.Errorf("the totals are %d and %d, want 2 and 5", keys, sums)
	}
	if status, reply := r.post(1, "id", body+body); status != http.StatusConflict || r.total("f.keys") != 2 {
		t.Errorf("another body under that id: %d %s", status, reply)
	}
}
