package ingest_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/metrics"
	"github.com/hhcluster/hhcluster/internal/service/ingest"
	"github.com/hhcluster/hhcluster/internal/service/query"
	"github.com/hhcluster/hhcluster/internal/test/stalecluster"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// rig is the services on each node of a stalecluster.
type rig struct {
	*stalecluster.Cluster
	t     *testing.T
	nodes []node
}

type node struct {
	coordinator *coordinator.Coordinator
	ingest      *ingest.Service
	queries     *query.Service
	metrics     *metrics.Metrics
}

const maxBody = 1 << 16

func newRig(t *testing.T) *rig {
	t.Parallel()
	r := &rig{Cluster: stalecluster.Start(t), t: t}
	limits := admission.Defaults().Complete()
	limits.MaxBody = maxBody
	for _, n := range r.Nodes {
		budget := admission.NewMemory(limits.MaxMemory)
		c := coordinator.New(coordinator.Config{Endpoint: n.Endpoint, Host: n.Host, Replicas: n.Replicas, Directory: n.Directory, Router: n.Router, Memory: budget})
		memory := admission.NewMemoryWatch(admission.MemoryConfig{Memory: budget, Endpoint: n.Endpoint})
		m := metrics.New()
		r.nodes = append(r.nodes, node{
			c, ingest.New(ingest.Config{Coordinator: c, Limits: limits, Memory: memory, Budget: budget, Metrics: m}),
			query.New(query.Config{Coordinator: c, Limits: limits, Memory: budget, Metrics: m}), m,
		})
	}
	return r
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err error, code rpc.Code, hint string) {
	t.Helper()
	if err == nil || rpc.CodeOf(err) != code || !strings.Contains(err.Error(), hint) {
		t.Fatalf("got code %d, %v; want code %d with %q", rpc.CodeOf(err), err, code, hint)
	}
}

func (r *rig) create(node int, name string, c sketches.Config) meta.Stream {
	r.t.Helper()
	s, _, err := r.nodes[node].coordinator.Create(r.Context(), name, c)
	must(r.t, err)
	return s
}

// request holds n keys that start with prefix, each of that weight.
func request(name, prefix string, n int, weight int) *ingest.Request {
	var body strings.Builder
	for i := range n {
		fmt.Fprintf(&body, "%s%d %d\n", prefix, i, max(weight, -weight))
	}
	options := input.Options{Format: "lines", Fields: []string{"1"}, Weight: "2", Delete: weight < 0, Strict: true}
	return &ingest.Request{Stream: "s", Body: strings.NewReader(body.String()), Size: -1, Options: options, ID: coordinator.RequestID{Name: name}}
}

func (r *rig) ingest(node int, req *ingest.Request) {
	r.t.Helper()
	_, err := r.nodes[node].ingest.Ingest(r.Context(), req)
	must(r.t, err)
}

func (r *rig) refuse(node int, req *ingest.Request, code rpc.Code, hint string) {
	r.t.Helper()
	_, err := r.nodes[node].ingest.Ingest(r.Context(), req)
	expectError(r.t, err, code, hint)
}

func (r *rig) expectTotal(node int, want int64) {
	r.t.Helper()
	a, release, err := r.nodes[node].queries.Keys(r.Context(), query.Target{Stream: "s"}, sketches.Query{})
	if err != nil || a.Total != want || !a.Complete {
		r.t.Fatalf("node %d: total %d, complete %v, %v; want %d", node, a.Total, a.Complete, err, want)
	}
	release()
}

func TestStaleNodeFollowsDropAndCreate(t *testing.T) {
	r := newRig(t)
	old := r.create(0, "s", sketches.Config{})
	for node := range stalecluster.Size {
		r.ingest(node, request("id", "k", 100, 1))
	}
	must(t, r.nodes[0].coordinator.Drop(r.Context(), "s", old.ID))
	existing := request("", "k", 1, 1)
	existing.StreamID = old.ID // or the write would make the stream
	r.refuse(1, existing, rpc.NotFound, "nothing was counted")
	r.create(0, "s", sketches.Config{Algorithm: "hcount", Epsilon: 0.01})
	expectError(t, r.nodes[0].coordinator.Drop(r.Context(), "s", old.ID), rpc.Conflict, "made anew")

	r.ingest(1, request("id", "k", 100, 2))
	r.ingest(2, request("", "k", 100, -1)) // which the stream that it knows cannot take
	r.expectTotal(3, 100)
	pinned := request("", "k", 1, 1)
	pinned.StreamID = old.ID
	r.refuse(3, pinned, rpc.Conflict, "made anew")
}

func TestCreateFinishesAnUnfinishedDrop(t *testing.T) {
	r := newRig(t)
	old := r.create(1, "s", sketches.Config{})
	_, err := r.Nodes[0].Directory.DropStream(r.Context(), old.ID)
	must(t, err)
	r.create(2, "s", sketches.Config{})
	if s, _ := r.Nodes[1].Directory.State().Stream("s"); s.ID != old.ID {
		t.Fatal("node 1 is not stale")
	}
	r.ingest(1, request("", "k", 100, 1))
	r.expectTotal(2, 100)
}

func TestIngestAndQueryNeedNoMetadata(t *testing.T) {
	r := newRig(t)
	r.create(1, "s", sketches.Config{})
	r.Nodes[0].Stop()
	r.ingest(1, request("id", "k", 100, 1))
	r.expectTotal(1, 100)
}

func TestABadBodyCountsNowhere(t *testing.T) {
	r := newRig(t)
	bad := func() *ingest.Request {
		req := request("", "k", 100, 1)
		req.Body = io.MultiReader(req.Body, strings.NewReader("k heavy\n"))
		return req
	}
	r.refuse(1, bad(), rpc.Invalid, "nothing was counted")
	_, err := r.nodes[2].coordinator.Find(r.Context(), "s", true)
	expectError(t, err, rpc.NotFound, "no stream")
	r.ingest(1, request("", "k", 100, 1))
	r.refuse(1, bad(), rpc.Invalid, "nothing was counted")
	r.expectTotal(2, 100)
}

func TestARefusalIsCountedOnceWithoutHTTP(t *testing.T) {
	r := newRig(t)
	n := r.nodes[1]
	expectOne := func() {
		t.Helper()
		w := httptest.NewRecorder()
		n.metrics.Handler().ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil))
		if want := `hhcluster_refusals_total{reason="body"} 1` + "\n"; !strings.Contains(w.Body.String(), want) {
			t.Errorf("the metrics lack %s", want)
		}
	}
	_, err := n.ingest.Ingest(r.Context(), request("", "k", maxBody, 1))
	expectError(t, err, rpc.TooLarge, "--max-body")
	expectOne()
	// A protocol counts whatever it replies with.
	expectError(t, n.metrics.CountRefusal(err), rpc.TooLarge, "--max-body")
	expectOne()
}
