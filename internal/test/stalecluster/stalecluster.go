// Package stalecluster runs real Raft groups on four nodes with nothing in the
// background, so that a node's metadata stays stale until it asks for newer.
// A test can then choose which nodes have heard of a drop or a split.
package stalecluster

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// Size is the number of nodes. Node 0 holds only the metadata, and each of the
// others holds the one replica of two shards.
const Size = 4

const shards = 2 * (Size - 1)

// Node is the parts of one node.
type Node struct {
	Endpoint  *rpc.Endpoint
	Host      *raftlog.Host
	Replicas  *replica.Set
	View      *meta.View
	Directory *router.Directory
	Router    *router.Router
	Stop      func()
}

// Cluster is the nodes, which stop with the test.
type Cluster struct {
	t     *testing.T
	Nodes []Node
}

// NodeID names the i'th node.
func NodeID(i int) rpc.NodeID { return rpc.NodeID(fmt.Sprint("node", i)) }

// Start returns once every shard has a leader.
func Start(t *testing.T) *Cluster {
	c, book, addrs := &Cluster{t: t}, &peers.Book{}, map[rpc.NodeID]string{}
	state := meta.Initial(peers.Peer{ID: NodeID(0)}, shards, 1)
	for i := range state.Shards {
		home := NodeID(1 + i%(Size-1))
		state.Shards[i].Place = meta.Placement{Replicas: []rpc.NodeID{home}, Leader: home}
	}
	var listeners []net.Listener
	for i := range Size {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		c.must(err)
		listeners, addrs[NodeID(i)] = append(listeners, l), l.Addr().String()
		book.Learn(peers.Peer{ID: NodeID(i), Addr: l.Addr().String()})
	}
	resolve := func(id rpc.NodeID) (string, bool) { return addrs[id], addrs[id] != "" }
	for i, l := range listeners {
		logger := slog.New(slog.DiscardHandler)
		endpoint := rpc.NewEndpoint(rpc.Config{Listener: l, Node: NodeID(i), Resolve: resolve, Logger: logger})
		endpoint.SetCluster("test")
		host, err := raftlog.NewHost(raftlog.Config{Dir: t.TempDir(), Endpoint: endpoint, Logger: logger, ElectionTimeout: 100 * time.Millisecond})
		c.must(err)
		stop := sync.OnceFunc(func() { _, _ = endpoint.Close(), host.Close() })
		t.Cleanup(stop)
		view := meta.NewView()
		set := replica.New(host, view, nil)
		if i == 0 {
			c.must(set.FoundMetadata(state))
		}
		view.Offer(state)
		for _, s := range state.Shards {
			if s.Place.Leader == NodeID(i) {
				c.must(set.FoundShard(s.ID, shard.New(s.Slots), s.Place.Replicas))
			}
		}
		routes := router.New(endpoint, set, view, book)
		c.Nodes = append(c.Nodes, Node{endpoint, host, set, view, router.NewDirectory(host, view, routes), routes, stop})
	}
	for _, s := range state.Shards {
		c.propose(s, shard.RetainCommand(0, nil))
	}
	return c
}

// Context ends with the test, or after a minute if the test is stuck.
func (c *Cluster) Context() context.Context {
	ctx, cancel := context.WithTimeout(c.t.Context(), time.Minute)
	c.t.Cleanup(cancel)
	return ctx
}

func (c *Cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *Cluster) propose(to meta.Shard, command []byte) {
	c.t.Helper()
	result, err := c.Nodes[0].Router.Propose(c.Context(), to.ID, command)
	c.must(err)
	c.must(shard.Outcome(result))
}

// Split halves the i'th shard in place. Only node 0 hears of it.
func (c *Cluster) Split(i int) {
	c.t.Helper()
	parent := c.Nodes[0].Directory.State().Shards[i]
	c.propose(parent, shard.SealCommand())
	home := slices.IndexFunc(c.Nodes, func(n Node) bool { return n.Endpoint.Node() == parent.Place.Leader })
	set := c.Nodes[home].Replicas
	sealed, _ := set.Get(parent.ID)
	middle := parent.Slots.Start + parent.Slots.Len()/2
	last := c.Nodes[0].Directory.State().LastShardID
	var children []meta.Shard
	for _, slots := range []sketches.Range{{Start: parent.Slots.Start, End: middle}, {Start: middle, End: parent.Slots.End}} {
		child, err := sealed.Shard.Child(slots)
		c.must(err)
		last++
		c.must(set.FoundShard(last, child, parent.Place.Replicas))
		children = append(children, meta.Shard{ID: last, Slots: slots, Place: parent.Place})
	}
	c.must(c.Nodes[0].Directory.Update(c.Context(), func(t *meta.Topology) error {
		if t.LastShardID < last {
			t.Shards, t.LastShardID = slices.Replace(t.Shards, i, i+1, children...), last
		}
		return nil
	}))
}
