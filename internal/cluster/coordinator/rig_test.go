package coordinator

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// rig is four real nodes with nothing running in the background, so that a
// node's metadata stays stale until it asks. Node 0 holds only the metadata;
// the others each hold the one copy of two shards.
type rig struct {
	t     *testing.T
	nodes []*Coordinator
	stop  []func()
}

const rigNodes, rigShards = 4, 6

func nodeID(i int) rpc.NodeID { return rpc.NodeID(fmt.Sprint("node", i)) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	r, book, addrs := &rig{t: t}, &peers.Book{}, map[rpc.NodeID]string{}
	state := meta.Initial(peers.Peer{ID: nodeID(0)}, rigShards, 1)
	for i := range state.Shards {
		home := nodeID(1 + i%(rigNodes-1))
		state.Shards[i].Place = meta.Placement{Replicas: []rpc.NodeID{home}, Leader: home}
	}
	var listeners []net.Listener
	for i := range rigNodes {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		listeners, addrs[nodeID(i)] = append(listeners, l), l.Addr().String()
		book.Learn(peers.Peer{ID: nodeID(i), Addr: l.Addr().String()})
	}
	resolve := func(id rpc.NodeID) (string, bool) { return addrs[id], addrs[id] != "" }
	for i, l := range listeners {
		logger := slog.New(slog.DiscardHandler)
		endpoint := rpc.NewEndpoint(rpc.Config{Listener: l, Node: nodeID(i), Resolve: resolve, Logger: logger})
		endpoint.SetCluster("test")
		host, err := raftlog.NewHost(raftlog.Config{Dir: t.TempDir(), Endpoint: endpoint, Logger: logger, ElectionTimeout: 100 * time.Millisecond})
		must(t, err)
		r.stop = append(r.stop, sync.OnceFunc(func() { _, _ = endpoint.Close(), host.Close() }))
		t.Cleanup(r.stop[i])
		view := meta.NewView()
		set := replica.New(host, view, nil)
		if i == 0 {
			must(t, set.FoundMetadata(state))
		}
		view.Offer(state)
		for _, s := range state.Shards {
			if s.Place.Leader == nodeID(i) {
				must(t, set.FoundShard(s.ID, shard.New(s.Slots), s.Place.Replicas))
			}
		}
		routes := router.New(endpoint, set, view, book)
		r.nodes = append(r.nodes, New(Config{Endpoint: endpoint, Host: host, Replicas: set, Directory: router.NewDirectory(host, view, routes), Router: routes}))
	}
	must(t, r.nodes[0].broadcast(r.ctx(), state.Shards, shard.RetainCommand(0, nil)))
	return r
}

func (r *rig) ctx() context.Context {
	ctx, cancel := context.WithTimeout(r.t.Context(), time.Minute)
	r.t.Cleanup(cancel)
	return ctx
}

func (r *rig) create(node int, name string, c sketches.Config) meta.Stream {
	r.t.Helper()
	s, _, err := r.nodes[node].Create(r.ctx(), name, c)
	must(r.t, err)
	return s
}

// request holds n keys that start with prefix, each of that weight.
func request(name, prefix string, n int, weight int64) *Request {
	var e sketches.Events
	for i := range n {
		e.Append(fmt.Append(nil, prefix, i), weight)
	}
	return &Request{Stream: "s", Name: name, Digest: xxh3.Hash(e.Data), Fill: func(l *Load) error { return l.Add(&e) }}
}

func (r *rig) ingest(node int, req *Request) {
	r.t.Helper()
	_, err := r.nodes[node].Ingest(r.ctx(), req)
	must(r.t, err)
}

func (r *rig) refuse(node int, req *Request, code rpc.Code, hint string) {
	r.t.Helper()
	_, err := r.nodes[node].Ingest(r.ctx(), req)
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
	a, err := r.nodes[node].Query(r.ctx(), "s", sketches.Query{}, false)
	if err != nil || a.Total != want || !a.Complete {
		r.t.Fatalf("node %d: total %d, complete %v, %v; want %d", node, a.Total, a.Complete, err, want)
	}
}

// split halves the i'th shard in place. Only node 0 hears of it.
func (r *rig) split(i int) {
	r.t.Helper()
	parent := r.nodes[0].cfg.Directory.State().Shards[i]
	must(r.t, r.nodes[0].propose(r.ctx(), parent, shard.SealCommand()))
	home := slices.IndexFunc(r.nodes, func(c *Coordinator) bool { return c.cfg.Endpoint.Node() == parent.Place.Leader })
	set := r.nodes[home].cfg.Replicas
	sealed, _ := set.Get(parent.ID)
	middle := parent.Slots.Start + parent.Slots.Len()/2
	last := r.nodes[0].cfg.Directory.State().LastShardID
	var children []meta.Shard
	for _, slots := range []sketches.Range{{Start: parent.Slots.Start, End: middle}, {Start: middle, End: parent.Slots.End}} {
		child, err := sealed.Shard.Child(slots)
		must(r.t, err)
		last++
		must(r.t, set.FoundShard(last, child, parent.Place.Replicas))
		children = append(children, meta.Shard{ID: last, Slots: slots, Place: parent.Place})
	}
	must(r.t, r.nodes[0].cfg.Directory.Update(r.ctx(), func(t *meta.Topology) error {
		if t.LastShardID < last {
			t.Shards, t.LastShardID = slices.Replace(t.Shards, i, i+1, children...), last
		}
		return nil
	}))
}
