package client_test

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestRetries(t *testing.T) {
	t.Parallel()
	addr := clustertest.Start(t, 1).Addr(0)
	direct := connect(t, client.Options{}, addr)

	t.Run("a batch whose reply is lost counts once", func(t *testing.T) {
		var tries atomic.Int64
		c := connect(t, client.Options{}, proxy(t, addr, func(w http.ResponseWriter, r *http.Request, node http.Handler) {
			if r.Method == http.MethodPost && tries.Add(1)%3 != 0 {
				loseReply(r, node)
			}
			node.ServeHTTP(w, r)
		}))
		w, err := c.NewWriter(t.Context(), create(t, c, "lost"), client.WriterOptions{})
		check(t, err)
		lane := w.NewLane()
		for range 3 {
			check(t, lane.Add(repeat("a", 10)))
			check(t, w.Flush())
		}
		check(t, w.Close())
		if got := w.Tally(); got != (client.Tally{Acknowledged: 30}) || tries.Load() < 9 {
			t.Errorf("the tally is %+v after %d tries", got, tries.Load())
		}
		wantTotal(t, direct, "lost", 30)
	})

	t.Run("a drop whose reply is lost succeeds", func(t *testing.T) {
		var lost atomic.Bool
		c := connect(t, client.Options{}, proxy(t, addr, func(w http.ResponseWriter, r *http.Request, node http.Handler) {
			if r.Method == http.MethodDelete && !lost.Swap(true) {
				loseReply(r, node)
			}
			node.ServeHTTP(w, r)
		}))
		create(t, c, "dropped")
		check(t, c.DropStream(t.Context(), "dropped"))
		if err := c.DropStream(t.Context(), "dropped"); !errors.Is(err, client.ErrNotFound) {
			t.Errorf("a second drop: %v", err)
		}
	})

	t.Run("dead, silent and busy nodes are passed over", func(t *testing.T) {
		silent := proxy(t, addr, func(_ http.ResponseWriter, r *http.Request, _ http.Handler) { <-r.Context().Done() })
		busy := proxy(t, addr, func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
			w.WriteHeader(http.StatusTooManyRequests)
		})
		_, err := connect(t, client.Options{}, clustertest.FreeAddr(t), silent, busy, addr).Streams(t.Context())
		check(t, err)
	})

	t.Run("a failed writer tells what is in doubt", func(t *testing.T) {
		var cut atomic.Bool
		c := connect(t, client.Options{}, proxy(t, addr, func(w http.ResponseWriter, r *http.Request, node http.Handler) {
			if cut.Load() {
				http.Error(w, `{"error": "the disk is full"}`, http.StatusInsufficientStorage)
				return
			}
			node.ServeHTTP(w, r)
		}))
		w, err := c.NewWriter(t.Context(), create(t, c, "doubt"), client.WriterOptions{})
		check(t, err)
		lane := w.NewLane()
		check(t, lane.Add(repeat("a", 5)))
		check(t, w.Flush())
		cut.Store(true)
		check(t, lane.Add(repeat("a", 7)))
		<-w.Failed()
		for _, err := range []error{lane.Add(repeat("a", 1)), w.Flush(), w.Close()} {
			if refusal, ok := errors.AsType[*client.Error](err); !ok || refusal.Status != http.StatusInsufficientStorage {
				t.Errorf("got %v, want the node's refusal", err)
			}
		}
		if got := w.Tally(); got != (client.Tally{Acknowledged: 5, Unconfirmed: 7}) {
			t.Errorf("the tally is %+v", got)
		}
	})

	t.Run("a writer does not feed its stream's successor", func(t *testing.T) {
		w, err := direct.NewWriter(t.Context(), create(t, direct, "reborn"), client.WriterOptions{})
		check(t, err)
		check(t, direct.DropStream(t.Context(), "reborn"))
		create(t, direct, "reborn")
		check(t, w.NewLane().Add(repeat("a", 1)))
		if w.Close() == nil {
			t.Error("Close succeeded")
		}
		wantTotal(t, direct, "reborn", 0)
	})

	t.Run("Abort forgets what was not sent", func(t *testing.T) {
		w, err := direct.NewWriter(t.Context(), create(t, direct, "aborted"), client.WriterOptions{FlushInterval: time.Hour})
		check(t, err)
		lane := w.NewLane()
		check(t, lane.Add(repeat("a", 1)))
		check(t, w.Abort())
		if lane.Add(repeat("a", 1)) == nil {
			t.Error("an ended writer took an event")
		}
		wantTotal(t, direct, "aborted", 0)
	})
}

func TestFailover(t *testing.T) {
	t.Parallel()
	cluster := clustertest.Start(t, 3)
	c := connect(t, client.Options{Timeout: time.Minute}, cluster.Addrs()...)
	w, err := c.NewWriter(t.Context(), create(t, c, "s"), client.WriterOptions{FlushInterval: time.Millisecond})
	check(t, err)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		cluster.Stop(0)
	}()
	lane, sent := w.NewLane(), int64(0)
	for last := false; !last; sent += 100 {
		select {
		case <-stopped:
			last = true
		default:
		}
		check(t, errors.Join(lane.Add(repeat("a", 100)), w.Flush()))
	}
	check(t, w.Close())
	if got := w.Tally(); got != (client.Tally{Acknowledged: sent}) {
		t.Errorf("the tally is %+v, of %d events", got, sent)
	}
	wantTotal(t, c, "s", sent)
}

func TestANodeThatIsOnlyStartingIsWaitedFor(t *testing.T) {
	t.Parallel()
	addr, cluster := clustertest.FreeAddr(t), clustertest.New(t)
	var once sync.Once
	c := connect(t, client.Options{OnRetry: func(error, time.Duration) {
		once.Do(func() { cluster.Add(func(c *server.Config) { c.Listen, c.Shards = addr, 1 }) })
	}}, addr)
	_, err := c.Streams(t.Context())
	check(t, err)
}

func TestGivingUp(t *testing.T) {
	t.Parallel()
	nowhere := clustertest.FreeAddr(t)
	if _, err := connect(t, client.Options{Timeout: time.Hour}, nowhere).Status(t.Context()); !errors.Is(err, client.ErrUnreachable) {
		t.Errorf("with nothing listening: %v", err)
	}

	stranger := proxy(t, nowhere, func(w http.ResponseWriter, r *http.Request, _ http.Handler) { http.NotFound(w, r) })
	if _, err := connect(t, client.Options{}, stranger).Stream(t.Context(), "s"); err == nil || errors.Is(err, client.ErrNotFound) {
		t.Errorf("another server's 404 says nothing of a stream: %v", err)
	}

	leaderless := proxy(t, nowhere, func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		http.Error(w, `{"error": "shard 3 has no leader"}`, http.StatusServiceUnavailable)
	})
	_, err := connect(t, client.Options{Timeout: 2 * time.Second}, leaderless, nowhere).Top(t.Context(), "s", sketches.Query{})
	if err == nil || !strings.Contains(err.Error(), "gave up after 2s: shard 3 has no leader") {
		t.Errorf("the node's own account is missing: %v", err)
	}

	full := proxy(t, nowhere, func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		w.Header().Set("Retry-After", "540")
		http.Error(w, `{"error": "no room"}`, http.StatusTooManyRequests)
	})
	_, err = connect(t, client.Options{}, full).Status(t.Context())
	if err == nil || !strings.Contains(err.Error(), "asks for a wait of 9m0s and the timeout is 20s: no room") {
		t.Errorf("a wait that the timeout does not allow: %v", err)
	}

	ctx, cancel := context.WithCancel(t.Context())
	c := connect(t, client.Options{Timeout: time.Hour, OnRetry: func(error, time.Duration) { cancel() }}, leaderless)
	if _, err := c.Status(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("after its context ended: %v", err)
	}
}
