package coordinator

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/test/stalecluster"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// rig is a coordinator on each node of a stalecluster.
type rig struct {
	*stalecluster.Cluster
	t     *testing.T
	nodes []*Coordinator
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	r := &rig{Cluster: stalecluster.Start(t), t: t}
	for _, n := range r.Nodes {
		r.nodes = append(r.nodes, New(Config{Endpoint: n.Endpoint, Host: n.Host, Replicas: n.Replicas, Directory: n.Directory, Router: n.Router, Memory: admission.NewMemory(1 << 30)}))
	}
	return r
}

func (r *rig) create(node int, name string, c sketches.Config) meta.Stream {
	r.t.Helper()
	s, _, err := r.nodes[node].Create(r.Context(), name, c)
	must(r.t, err)
	return s
}

// write is blocks of events for the stream "s".
type write struct {
	id     RequestID
	blocks []*sketches.Events
}

// request holds n keys that start with prefix, each of that weight.
func request(name, prefix string, n int, weight int64) *write {
	var e sketches.Events
	for i := range n {
		e.Append(fmt.Append(nil, prefix, i), weight)
	}
	return &write{RequestID{Name: name, Digest: xxh3.Hash(e.Data)}, []*sketches.Events{&e}}
}

func (r *rig) load(ctx context.Context, node int, w *write) (*Load, error) {
	s, err := r.nodes[node].Find(ctx, "s", false)
	if err != nil {
		return nil, err
	}
	l := r.nodes[node].NewLoad(s, w.id)
	for _, e := range w.blocks {
		err = errors.Join(err, l.Add(e))
	}
	if err = errors.Join(err, l.Flush()); err != nil {
		return nil, rpc.Errorf(rpc.Invalid, "%w", err)
	}
	return l, nil
}

func (r *rig) send(ctx context.Context, node int, w *write) (Result, error) {
	l, err := r.load(ctx, node, w)
	if err != nil {
		return Result{}, err
	}
	return r.nodes[node].Send(ctx, l)
}

func (r *rig) query(node int, q sketches.Query, allowPartial bool) (merge.Answer, error) {
	s, err := r.nodes[node].Find(r.Context(), "s", false)
	if err != nil {
		return merge.Answer{}, err
	}
	claim := r.nodes[node].cfg.Memory.NewClaim()
	defer claim.Release()
	return r.nodes[node].Query(r.Context(), s, q, allowPartial, claim)
}

func (r *rig) ingest(node int, req *write) {
	r.t.Helper()
	_, err := r.send(r.Context(), node, req)
	must(r.t, err)
}

func (r *rig) refuse(node int, req *write, code rpc.Code, hint string) {
	r.t.Helper()
	_, err := r.send(r.Context(), node, req)
	expectError(r.t, err, code, hint)
}

func expectError(t *testing.T, err error, code rpc.Code, hint string) {
	t.Helper()
	if err == nil || rpc.CodeOf(err) != code || !strings.Contains(err.Error(), hint) {
		t.Fatalf("got code %d, %v; want code %d with %q", rpc.CodeOf(err), err, code, hint)
	}
}

func (r *rig) expectTotal(node int, want int64) {
	r.t.Helper()
	a, err := r.query(node, sketches.Query{}, false)
	if err != nil || a.Total != want || !a.Complete {
		r.t.Fatalf("node %d: total %d, complete %v, %v; want %d", node, a.Total, a.Complete, err, want)
	}
}
