package client_test

import (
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
