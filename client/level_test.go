package client_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestOnlyLevel2GetsSpilledBatches(t *testing.T) {
	var spilled atomic.Bool
	c := connect(t, client.Options{}, proxy(t, os.Getenv("HH_ADDR"), func(w http.ResponseWriter, r *http.Request, node http.Handler) {
		if strings.HasSuffix(r.URL.Path, "/events") {
			body, _ := io.ReadAll(r.Body) // The node refuses one that is cut short.
			var b sketches.Batch
			if b.Decode(body, 1) == nil && b.Spilled {
				spilled.Store(true)
			}
			r.Body = io.NopCloser(bytes.NewReader(body))
		}
		node.ServeHTTP(w, r)
	}))
	after, _, err := c.CreateStream(t.Context(), "spills", sketches.Config{Algorithm: "hcount", Epsilon: 0.1, Seed: 1})
	check(t, err)
	before := after
	before.FeatureLevel = 0 // as a node of release 1 has it
	var events sketches.Events
	for i := range 1000 {
		events.Append([]byte(strconv.Itoa(i)), 1)
	}
	weightless := &sketches.Events{Keys: make([]sketches.Span, 1<<21), Weights: make([]int64, 1<<21)}
	for i, run := range []struct {
		stream client.Stream
		job    string
		spills bool
		total  int64
	}{
		{before, "", false, 1000}, {after, "", true, 2000},
		{before, "old", false, 3000}, {after, "old", false, 3000},
		{after, "new", true, 4000}, {before, "new", true, 4000},
	} {
		var o client.WriterOptions
		if run.job != "" {
			job, err := c.BeginJob(t.Context(), run.stream, client.Job{ID: run.job, Lanes: 1})
			check(t, err)
			o.Job = &job
		}
		w, err := c.NewWriter(t.Context(), run.stream, o)
		check(t, err)
		lane := w.NewLane()
		check(t, lane.Add(&events))
		if o.Job == nil {
			check(t, w.Close())
		} else {
			// A job's batch is sent when the next event finds it full. This leaves the job unfinished.
			check(t, lane.Add(weightless))
			check(t, lane.Add(repeat("never sent", 1)))
			check(t, w.Abort())
		}
		if got := spilled.Swap(false); got != run.spills {
			t.Errorf("run %d: spilled is %v", i, got)
		}
		wantTotal(t, c, "spills", run.total)
	}
}

func TestAnOlderNodeMustBeUpgraded(t *testing.T) {
	// Release 1 replies to these routes as any node does to one that it lacks.
	c := connect(t, client.Options{}, proxy(t, os.Getenv("HH_ADDR"), func(w http.ResponseWriter, r *http.Request, node http.Handler) {
		r.URL.Path += "/of/a/later/release"
		node.ServeHTTP(w, r)
	}))
	_, _, feedErr := c.CreateFeed(t.Context(), "site", nil)
	_, sourcesErr := c.Sources(t.Context(), "")
	for path, err := range map[string]error{"/v1/feeds/site": feedErr, "/v1/sources": sourcesErr, "/v1/streams/hits/reset": c.ResetStream(t.Context(), "hits")} {
		// A sender that looks for a feed first must still learn that there is none.
		if !errors.Is(err, client.ErrNotFound) || !strings.Contains(err.Error(), "has no "+path+"; upgrade hhnode") {
			t.Errorf("%s: got %v", path, err)
		}
	}
	if _, err := connect(t, client.Options{}, "http://"+strings.TrimPrefix(os.Getenv("HH_ADDR"), "http://")+"/wrong").Feeds(t.Context()); err == nil || strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a wrong address: got %v", err)
	}
}
