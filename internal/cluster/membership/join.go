// Package membership finds a node's cluster and keeps track of who is alive in it.
//
// A Greeter gets a node with an empty folder into a cluster, or decides that it
// is the one to found it. Gossip spreads addresses and suspicion through
// memberlist. Neither decides who owns what: that is in the metadata.
package membership

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/rpc"
)

// greeting is how two nodes introduce themselves.
type greeting struct {
	Self peers.Peer
	// Cluster is empty from a node that is still looking for one.
	Cluster string
	// Level is that of the sender's release.
	Level version.Level
	// Peers is the sender's address book, in a reply.
	Peers []peers.Peer
}

var hello = rpc.Method[greeting, greeting]{Name: "join.hello", Open: true}

const (
	helloTimeout = 2 * time.Second
	retryPause   = 200 * time.Millisecond
)

// Greeter introduces one node to others.
type Greeter struct {
	endpoint *rpc.Endpoint
	self     peers.Peer
	book     *peers.Book
	logger   *slog.Logger
	probes   chan string

	mu      sync.Mutex
	cluster string
}

// NewGreeter returns a greeter, which answers greetings at once. cluster is the one
// that the node's folder belongs to, if any. admit turns away a release that is too old.
func NewGreeter(endpoint *rpc.Endpoint, self peers.Peer, cluster string, book *peers.Book, admit func(peer rpc.NodeID, level int) error, logger *slog.Logger) *Greeter {
	g := &Greeter{endpoint: endpoint, self: self, cluster: cluster, book: book, logger: logger, probes: make(chan string, 1)}
	g.serveProbes()
	hello.Handle(endpoint, func(_ context.Context, from *greeting) (*greeting, error) {
		if err := admit(from.Self.ID, from.Level.Number()); err != nil {
			return nil, err
		}
		reply := g.greeting()
		if from.Cluster != "" && from.Cluster == reply.Cluster {
			book.Learn(from.Self)
		}
		reply.Peers = book.All()
		return reply, nil
	})
	return g
}

func (g *Greeter) greeting() *greeting {
	g.mu.Lock()
	defer g.mu.Unlock()
	return &greeting{Self: g.self, Cluster: g.cluster, Level: version.Current}
}

// Enter makes the node answer as a member of cluster.
func (g *Greeter) Enter(cluster string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.cluster = cluster
}

// Find waits until a seed leads to a cluster, and returns its id with the
// address book filled in. It returns "" if this node is to found the cluster.
//
// A node with no seeds founds a cluster, unless a running one probes its address.
// A node with seeds founds one only if it is among them, all of them have answered
// that they have no cluster, and it has the lowest id. So nodes that share one list
// agree on one founder. Where a name stands for several nodes, expect says how many
// must answer.
func (g *Greeter) Find(ctx context.Context, seeds []string, expect int) (cluster string, err error) {
	seedless := len(seeds) == 0
	if seedless {
		if seeds, err = g.awaitProbe(ctx); err != nil {
			return "", err
		}
	}
	warnAt := time.Now().Add(3 * time.Second)
	for len(seeds) > 0 {
		greetings, silent := g.greet(ctx, seeds)
		for _, c := range greetings {
			if c.Cluster != "" && cluster != "" && c.Cluster != cluster {
				return "", fmt.Errorf("--join names nodes of two clusters, %s and %s; name the nodes of one", cluster, c.Cluster)
			} else if c.Cluster != "" {
				cluster = c.Cluster
				g.book.Learn(c.Peers...)
			}
		}
		if len(greetings) == 0 && errors.Is(silent, auth.ErrSecret) {
			return "", fmt.Errorf("cannot join %w", silent)
		}
		if silent == nil {
			silent = incomplete(seeds, greetings, expect)
		}
		if cluster != "" || silent == nil && slices.Min(ids(greetings)) == g.self.ID {
			break
		}
		if time.Now().After(warnAt) {
			g.logger.Warn("waiting for the nodes named by --join; start them, or correct the list", "join", seeds, "error", silent)
			warnAt = time.Now().Add(30 * time.Second)
		}
		if !sleep.For(ctx, retryPause) {
			return "", ctx.Err()
		}
		if seedless && len(g.probes) > 0 {
			seeds = []string{<-g.probes} // The node that probed first may have died.
		}
	}
	return cluster, nil
}

// incomplete says why greetings may not be all the nodes that were started together.
// Two nodes can get different answers for one name, and would found two clusters.
func incomplete(seeds []string, greetings []*greeting, expect int) error {
	host, _, _ := net.SplitHostPort(seeds[0])
	loneName := len(seeds) == 1 && host != "localhost" && net.ParseIP(host) == nil
	switch found := len(ids(greetings)); {
	case found < expect:
		return fmt.Errorf("%d of the %d nodes of --expect have answered", found, expect)
	case expect == 0 && (loneName || found > len(seeds)):
		return errors.New("no node has a cluster yet; to found one from a name that may stand for several nodes, give their number with --expect")
	}
	return nil
}

func ids(greetings []*greeting) []rpc.NodeID {
	ids := make([]rpc.NodeID, len(greetings))
	for i, c := range greetings {
		ids[i] = c.Self.ID
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// Reconnect finds the cluster again through the seeds, in case all its nodes have
// new addresses. It fails if they lead only to another cluster.
func (g *Greeter) Reconnect(ctx context.Context, seeds []string) error {
	greetings, _ := g.greet(ctx, seeds)
	own, found := g.greeting().Cluster, false
	var other *greeting
	for _, c := range greetings {
		if c.Cluster == own {
			g.book.Learn(c.Peers...)
			found = found || c.Self.ID != g.self.ID
		} else if c.Cluster != "" {
			other = c
		}
	}
	if other != nil && !found {
		return fmt.Errorf("the data folder belongs to cluster %s, but --join leads to cluster %s at %s; give --data an empty folder to join that one, or correct --join",
			own, other.Cluster, other.Self.Addr)
	}
	return nil
}

// KeepGreeting greets the seeds again while some node is missing, until ctx ends. Their
// names may not have led anywhere yet when this node started.
func (g *Greeter) KeepGreeting(ctx context.Context, seeds []string, alive func(rpc.NodeID) bool) {
	for len(seeds) > 0 && sleep.For(ctx, helloTimeout) {
		if slices.ContainsFunc(g.book.All(), func(p peers.Peer) bool { return !alive(p.ID) }) {
			_ = g.Reconnect(ctx, seeds) // A seed's address may have passed to another cluster; that harms nothing.
		}
	}
}

// greet greets every address of every seed. silent is the error of a seed at
// which nobody answered.
func (g *Greeter) greet(ctx context.Context, seeds []string) (greetings []*greeting, silent error) {
	ctx, cancel := context.WithTimeout(ctx, helloTimeout)
	defer cancel()
	answers := make([][]*greeting, len(seeds))
	errs := make([]error, len(seeds))
	var wg sync.WaitGroup
	for i, seed := range seeds {
		wg.Go(func() { answers[i], errs[i] = g.greetSeed(ctx, seed) })
	}
	wg.Wait()
	for i := range seeds {
		if len(answers[i]) == 0 {
			silent = fmt.Errorf("%s: %w", seeds[i], errs[i])
		}
	}
	return slices.Concat(answers...), silent
}

func (g *Greeter) greetSeed(ctx context.Context, seed string) ([]*greeting, error) {
	host, port, err := net.SplitHostPort(seed)
	if err != nil {
		return nil, err
	}
	hosts, err := net.DefaultResolver.LookupHost(ctx, host)
	if err != nil {
		return nil, err
	}
	greetings, errs := make([]*greeting, len(hosts)), make([]error, len(hosts))
	var wg sync.WaitGroup
	for i, host := range hosts {
		wg.Go(func() {
			greetings[i], errs[i] = hello.CallAddr(ctx, g.endpoint, peers.RPCAddr(net.JoinHostPort(host, port)), g.greeting())
		})
	}
	wg.Wait()
	return slices.DeleteFunc(greetings, func(c *greeting) bool { return c == nil }), errs[0]
}
