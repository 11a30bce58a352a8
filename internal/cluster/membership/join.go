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

// card is how two nodes introduce themselves.
type card struct {
	Self peers.Peer
	// Cluster is empty from a node that is still looking for one.
	Cluster string
	// Level is that of the sender's release.
	Level version.Level
	// Peers is the sender's address book, in a reply.
	Peers []peers.Peer
}

var hello = rpc.Method[card, card]{Name: "join.hello", Open: true}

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
	knocks   chan string

	mu      sync.Mutex
	cluster string
}

// NewGreeter returns a greeter, which answers greetings at once. cluster is the one
// that the node's folder belongs to, if any. admit turns away a release that is too old.
func NewGreeter(endpoint *rpc.Endpoint, self peers.Peer, cluster string, book *peers.Book, admit func(peer rpc.NodeID, level int) error, logger *slog.Logger) *Greeter {
	g := &Greeter{endpoint: endpoint, self: self, cluster: cluster, book: book, logger: logger, knocks: make(chan string, 1)}
	g.serveKnocks()
	hello.Handle(endpoint, func(_ context.Context, from *card) (*card, error) {
		if err := admit(from.Self.ID, from.Level.Number()); err != nil {
			return nil, err
		}
		reply := g.card()
		if from.Cluster != "" && from.Cluster == reply.Cluster {
			book.Learn(from.Self)
		}
		reply.Peers = book.All()
		return reply, nil
	})
	return g
}

func (g *Greeter) card() *card {
	g.mu.Lock()
	defer g.mu.Unlock()
	return &card{Self: g.self, Cluster: g.cluster, Level: version.Current}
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
// With no seeds it is, unless a cluster knocks. Otherwise it must be among its
// own seeds, and have the lowest id once all of them have answered that they have
// no cluster. So nodes that share one list agree on one founder. Where a name
// stands for several nodes, expect says how many "all" are.
func (g *Greeter) Find(ctx context.Context, seeds []string, expect int) (cluster string, err error) {
	unasked := len(seeds) == 0
	if unasked {
		if seeds, err = g.awaitKnock(ctx); err != nil {
			return "", err
		}
	}
	warnAt := time.Now().Add(3 * time.Second)
	for len(seeds) > 0 {
		cards, silent := g.greet(ctx, seeds)
		for _, c := range cards {
			if c.Cluster != "" && cluster != "" && c.Cluster != cluster {
				return "", fmt.Errorf("--join names nodes of two clusters, %s and %s; name the nodes of one", cluster, c.Cluster)
			} else if c.Cluster != "" {
				cluster = c.Cluster
				g.book.Learn(c.Peers...)
			}
		}
		if len(cards) == 0 && errors.Is(silent, auth.ErrSecret) {
			return "", fmt.Errorf("cannot join %w", silent)
		}
		if silent == nil {
			silent = incomplete(seeds, cards, expect)
		}
		if cluster != "" || silent == nil && slices.Min(ids(cards)) == g.self.ID {
			break
		}
		if time.Now().After(warnAt) {
			g.logger.Warn("waiting for the nodes named by --join; start them, or correct the list", "join", seeds, "error", silent)
			warnAt = time.Now().Add(30 * time.Second)
		}
		if !sleep.For(ctx, retryPause) {
			return "", ctx.Err()
		}
		if unasked && len(g.knocks) > 0 {
			seeds = []string{<-g.knocks} // The node that knocked first may have died.
		}
	}
	return cluster, nil
}

// incomplete says why cards may not be all the nodes that were started together.
// Two nodes can get different answers for one name, and would found two clusters.
func incomplete(seeds []string, cards []*card, expect int) error {
	host, _, _ := net.SplitHostPort(seeds[0])
	loneName := len(seeds) == 1 && host != "localhost" && net.ParseIP(host) == nil
	switch found := len(ids(cards)); {
	case found < expect:
		return fmt.Errorf("%d of the %d nodes of --expect have answered", found, expect)
	case expect == 0 && (loneName || found > len(seeds)):
		return errors.New("no node has a cluster yet; to found one from a name that may stand for several nodes, give their number with --expect")
	}
	return nil
}

func ids(cards []*card) []rpc.NodeID {
	ids := make([]rpc.NodeID, len(cards))
	for i, c := range cards {
		ids[i] = c.Self.ID
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// Return finds the cluster again through the seeds, in case all its nodes have
// new addresses. It fails if they lead only to another cluster.
func (g *Greeter) Return(ctx context.Context, seeds []string) error {
	cards, _ := g.greet(ctx, seeds)
	own, found := g.card().Cluster, false
	var other *card
	for _, c := range cards {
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

// Seek greets the seeds again while some node is missing, until ctx ends. Their
// names may not have led anywhere yet when this node started.
func (g *Greeter) Seek(ctx context.Context, seeds []string, alive func(rpc.NodeID) bool) {
	for len(seeds) > 0 && sleep.For(ctx, helloTimeout) {
		if slices.ContainsFunc(g.book.All(), func(p peers.Peer) bool { return !alive(p.ID) }) {
			_ = g.Return(ctx, seeds) // A seed's address may have passed to another cluster; that harms nothing.
		}
	}
}

// greet greets every address of every seed. silent is the error of a seed at
// which nobody answered.
func (g *Greeter) greet(ctx context.Context, seeds []string) (cards []*card, silent error) {
	ctx, cancel := context.WithTimeout(ctx, helloTimeout)
	defer cancel()
	answers := make([][]*card, len(seeds))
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

func (g *Greeter) greetSeed(ctx context.Context, seed string) ([]*card, error) {
	host, port, err := net.SplitHostPort(seed)
	if err != nil {
		return nil, err
	}
	hosts, err := net.DefaultResolver.LookupHost(ctx, host)
	if err != nil {
		return nil, err
	}
	cards, errs := make([]*card, len(hosts)), make([]error, len(hosts))
	var wg sync.WaitGroup
	for i, host := range hosts {
		wg.Go(func() {
			cards[i], errs[i] = hello.CallAddr(ctx, g.endpoint, peers.RPCAddr(net.JoinHostPort(host, port)), g.card())
		})
	}
	wg.Wait()
	return slices.DeleteFunc(cards, func(c *card) bool { return c == nil }), errs[0]
}
