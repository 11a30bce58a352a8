package client_test

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/sketches"
)

// outage answers as a cluster does while one of its shards has no leader.
type outage struct{ lastTry atomic.Int64 }

func (o *outage) RoundTrip(*http.Request) (*http.Response, error) {
	o.lastTry.Store(time.Now().UnixNano())
	return &http.Response{StatusCode: http.StatusServiceUnavailable, Body: io.NopCloser(strings.NewReader(`{"error": "shard 3 has no leader"}`))}, nil
}

// The shards that took the first try may forget its session after ten minutes.
func TestNoBatchIsRetriedOnceItMayBeForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var cluster outage
		c := connect(t, client.Options{Timeout: 2 * time.Hour, Transport: &cluster}, "127.0.0.1:1")
		w, err := c.NewWriter(t.Context(), client.Stream{Name: "s", ID: 1, Config: sketches.Config{Seed: 1}}, client.WriterOptions{})
		check(t, err)
		start := time.Now()
		check(t, w.NewLane().Add(repeat("a", 1)))
		err = w.Close()
		if took := time.Unix(0, cluster.lastTry.Load()).Sub(start); err == nil || took < time.Minute || took >= 10*time.Minute {
			t.Errorf("the last try came after %v, and Close gave %v", took, err)
		}
	})
}

// backlogged turns a batch away until its stream has caught up.
type backlogged struct{ until time.Time }

func (b backlogged) RoundTrip(*http.Request) (*http.Response, error) {
	if time.Now().After(b.until) {
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(`{"accepted": 1}`))}, nil
	}
	return &http.Response{
		StatusCode: http.StatusTooManyRequests, Header: http.Header{"Hh-Backlog": {"true"}},
		Body: io.NopCloser(strings.NewReader(`{"error": "still working"}`)),
	}, nil
}

func TestABatchOutwaitsItsStreamsBacklog(t *testing.T) {
	for lasts, succeeds := range map[time.Duration]bool{3 * time.Minute: true, time.Hour: false} {
		synctest.Test(t, func(t *testing.T) {
			c := connect(t, client.Options{Transport: backlogged{time.Now().Add(lasts)}}, "127.0.0.1:1")
			w, err := c.NewWriter(t.Context(), client.Stream{Name: "s", ID: 1, Config: sketches.Config{Seed: 1}}, client.WriterOptions{})
			check(t, err)
			check(t, w.NewLane().Add(repeat("a", 1)))
			if err := w.Close(); (err == nil) != succeeds || !succeeds && (!errors.Is(err, client.ErrBacklog) || !errors.As(err, new(*client.Error))) {
				t.Errorf("with a backlog of %v, Close gave %v", lasts, err)
			}
		})
	}
}
