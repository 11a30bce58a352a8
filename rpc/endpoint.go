// Package rpc carries calls between nodes, over one port per node.
//
// A node keeps two connections to each peer that it calls, one for small
// messages and one for bulk, and multiplexes calls over them. A call is sent at
// most once; after an Unavailable error the caller cannot know whether it ran.
package rpc

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"

	"github.com/hhcluster/hhcluster/internal/base/version"
)

// NodeID names a node for the life of its data, whatever its address.
type NodeID string

// Config describes an Endpoint.
type Config struct {
	// Listener is closed with the Endpoint.
	Listener net.Listener
	Node     NodeID
	// Resolve is asked before each dial, since a node may move.
	Resolve func(NodeID) (addr string, ok bool)
	// Dial is the counterpart of Listener; nil means plain TCP.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
	// Admit, if set, may refuse a peer by the feature level of its release. It is
	// asked for each call from the peer that is not Open, and each connection to it.
	Admit  func(peer NodeID, level int) error
	Logger *slog.Logger
}

// Endpoint is one node's end of all its connections.
type Endpoint struct {
	config   Config
	ctx      context.Context
	stop     context.CancelCauseFunc
	wg       sync.WaitGroup
	cluster  atomic.Pointer[string]
	mu       sync.RWMutex
	handlers map[string]*handler
	links    map[linkKey]*link
}

var errClosed = Errorf(Unavailable, "this node is shutting down")

// NewEndpoint starts serving at once. A method is Unavailable until it has a
// handler and, unless it is Open, until SetCluster.
func NewEndpoint(c Config) *Endpoint {
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	if c.Resolve == nil {
		c.Resolve = func(NodeID) (string, bool) { return "", false }
	}
	if c.Dial == nil {
		c.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", addr)
		}
	}
	e := &Endpoint{config: c, handlers: map[string]*handler{}, links: map[linkKey]*link{}}
	e.ctx, e.stop = context.WithCancelCause(context.Background())
	e.cluster.Store(new(string))
	e.wg.Go(e.accept)
	return e
}

// Node returns this node's id.
func (e *Endpoint) Node() NodeID { return e.config.Node }

// SetCluster says which cluster this node belongs to.
func (e *Endpoint) SetCluster(id string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if *e.cluster.Swap(&id) == id {
		return
	}
	// Their handshakes named the old cluster.
	for _, l := range e.links {
		l.stop(errors.New("this node has just joined a cluster"))
	}
	clear(e.links)
}

// Close fails the calls under way, ends the contexts of running handlers and
// waits for them.
func (e *Endpoint) Close() error {
	e.mu.Lock()
	e.stop(errClosed)
	e.mu.Unlock()
	err := e.config.Listener.Close()
	e.wg.Wait()
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

func (e *Endpoint) hello(to NodeID) hello {
	return hello{Version: protocol, Cluster: *e.cluster.Load(), From: e.config.Node, To: to, Level: version.Current}
}

func (e *Endpoint) admit(peer hello) error {
	if e.config.Admit == nil {
		return nil
	}
	return e.config.Admit(peer.From, peer.Level.Number())
}
