package ingest_test

import (
	"testing"

	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/feed"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/service/ingest"
	"github.com/hhcluster/hhcluster/internal/service/query"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// The requests have no id, so a stream that was sent its share again would count it twice.
func TestStaleNodeSendsAgainOnlyWhatAResetOrADropTurnedAway(t *testing.T) {
	r := newRig(t)
	d, err := feed.Parse([]byte("streams: {kept: {field: 1}, reset: {field: 1}, dropped: {field: 1}}"), sketches.Config{})
	must(t, err)
	c := r.nodes[0].coordinator
	_, _, err = c.CreateFeed(r.Context(), "f", d)
	must(t, err)
	toFeed := func() *ingest.Request {
		req := request("", "k", 100, 1)
		req.Stream, req.Feed, req.Options = "f", true, input.Options{}
		return req
	}
	expect := func(stream string, want int64) {
		t.Helper()
		a, release, err := r.nodes[2].queries.Keys(r.Context(), query.Target{Stream: stream}, sketches.Query{})
		if must(t, err); a.Total != want {
			t.Errorf("%s has %d events, want %d", stream, a.Total, want)
		}
		release()
	}
	reset := func(request uint64) {
		s, err := c.Find(r.Context(), "f.reset", true)
		must(t, err)
		must(t, c.Reset(r.Context(), []*coordinator.Stream{s}, request))
	}
	r.ingest(1, toFeed())
	expect("f.reset", 100)

	reset(7)
	must(t, c.Drop(r.Context(), "f.dropped", 0))
	r.ingest(1, toFeed())
	reset(7) // A repeat does nothing.
	expect("f.kept", 200)
	expect("f.reset", 100)

	must(t, c.DropFeed(r.Context(), "f", 0))
	r.refuse(1, toFeed(), rpc.NotFound, "there is no feed")
}
