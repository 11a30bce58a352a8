// Package node wires the parts of a node together.
package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"

	"github.com/hhcluster/hhcluster/internal/api"
	"github.com/hhcluster/hhcluster/internal/control"
	"github.com/hhcluster/hhcluster/internal/coordinator"
	"github.com/hhcluster/hhcluster/internal/datadir"
	"github.com/hhcluster/hhcluster/internal/directory"
	"github.com/hhcluster/hhcluster/internal/gossip"
	"github.com/hhcluster/hhcluster/internal/join"
	"github.com/hhcluster/hhcluster/internal/meta"
	"github.com/hhcluster/hhcluster/internal/peers"
	"github.com/hhcluster/hhcluster/internal/replicas"
	"github.com/hhcluster/hhcluster/internal/route"
	"github.com/hhcluster/hhcluster/internal/salvage"
	"github.com/hhcluster/hhcluster/internal/scratch"
	"github.com/hhcluster/hhcluster/internal/survey"
	"github.com/hhcluster/hhcluster/internal/version"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

type node struct {
	Config
	// closers run in reverse when the node stops.
	closers []func() error

	guard    *guard
	dir      *datadir.Dir
	identity datadir.Identity
	self     peers.Peer
	book     peers.Book
	view     *meta.View
	endpoint *rpc.Endpoint
	greeter  *join.Greeter
	fence    *salvage.Fence
	fenced   chan error
	host     *raftlog.Host
	replicas *replicas.Set
	http     *httpServer
}

func run(ctx context.Context, c Config) (err error) {
	if err := c.Check(); err != nil {
		return err
	}
	n := &node{Config: c, view: meta.NewView()}
	defer func() {
		for _, closer := range slices.Backward(n.closers) {
			err = errors.Join(err, closer())
		}
	}()
	if err := n.open(); err != nil {
		return err
	}
	if err := n.enter(ctx); err != nil {
		if errors.Is(err, ctx.Err()) {
			return nil
		}
		return err
	}
	return n.serve(ctx)
}

// open takes the data folder and the ports.
func (n *node) open() error {
	addr, err := n.advertised()
	if err != nil {
		return err
	}
	if n.guard, err = newGuard(&n.Config); err != nil {
		return err
	}
	n.disk().MakeRoom()
	if n.dir, n.identity, err = datadir.Open(n.Data); err != nil {
		return err
	}
	n.closers = append(n.closers, n.dir.Close)
	if n.identity.Recovering {
		return fmt.Errorf("a recovery of %s was interrupted; finish it with hhnode --recover", n.Data)
	}
	n.self = peers.Peer{ID: n.identity.Node, Addr: addr, Boot: n.identity.Boot}
	n.book.Learn(append(n.identity.Peers, n.self)...)

	public, err := listen(n.Listen)
	if err != nil {
		return err
	}
	n.http = startHTTP(public, n.guard, n.Logger)
	n.closers = append(n.closers, n.http.close)

	private, err := listen(peers.RPCAddr(n.Listen))
	if err != nil {
		return err
	}
	n.endpoint = rpc.NewEndpoint(rpc.Config{
		Listener: n.guard.peers.Listen(private), Dial: n.guard.peers.Dial, Node: n.self.ID, Resolve: n.book.Resolve, Logger: n.Logger,
	})
	n.closers = append(n.closers, n.endpoint.Close)
	n.greeter = join.New(n.endpoint, n.self, n.identity.Cluster, &n.book, n.Logger)

	n.fence, n.fenced = salvage.NewFence(n.endpoint, &n.book, n.identity.Replaced), make(chan error, 1)

	n.host, err = raftlog.NewHost(raftlog.Config{
		Dir: n.dir.Groups(), Endpoint: n.endpoint, Logger: n.Logger,
		ElectionTimeout: n.ElectionTimeout, SnapshotBytes: n.SnapshotBytes,
	})
	if err != nil {
		return err
	}
	n.closers = append(n.closers, n.host.Close)
	n.replicas = replicas.New(n.host, n.view)
	n.replicas.UseScratch(scratch.Dir(n.dir.Path()))
	return nil
}

func listen(addr string) (*net.TCPListener, error) {
	l, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("%w; a node needs its --listen port and the next two, so give --listen a free one", err)
	}
	return l.(*net.TCPListener), nil
}

// serve does the node's work until ctx ends.
func (n *node) serve(ctx context.Context) error {
	talk, err := gossip.Start(gossip.Config{Self: n.self, Listen: n.Listen, Cluster: n.identity.Cluster, Keys: n.guard.peers.Keys.Gossip, Book: &n.book, Logger: n.Logger})
	if err != nil {
		return err
	}
	n.closers = append(n.closers, talk.Close)
	router := route.New(n.endpoint, n.replicas, n.view, &n.book)
	dir := directory.New(n.host, n.view, router)
	room := n.watchSpace()
	controller := control.New(control.Config{
		Self: n.self, Cluster: n.identity.Cluster, Endpoint: n.endpoint, Replicas: n.replicas, Router: router,
		Directory: dir, Surveyor: survey.New(n.endpoint, n.replicas), Logger: n.Logger,
		Book: &n.book, Alive: talk.Alive, RemoveAfter: n.RemoveAfter, Space: room,
	})
	coord := coordinator.New(coordinator.Config{Endpoint: n.endpoint, Host: n.host, Replicas: n.replicas, Directory: dir, Router: router, Space: room, Admit: n.guard.tables.Admit})
	n.expose(talk, controller, coord)
	n.http.use(api.New(api.Config{
		Coordinator: coord, Cluster: controller, Keeper: n.keeper(dir, router, room), Logger: n.Logger,
		Access: n.guard.access, Metrics: n.guard.metrics, Limits: n.guard.limits, Connections: n.guard.connections, Tables: n.guard.tables,
	}))
	n.Logger.Info("serving", "address", n.self.Addr, "node", n.self.ID, "cluster", n.identity.Cluster, "data", n.Data, "version", version.String())

	// The background work outlives ctx, for the requests that are still open.
	work, stopWork := context.WithCancel(context.WithoutCancel(ctx))
	var wg sync.WaitGroup
	for _, loop := range []func(context.Context){talk.Run, dir.Follow, controller.Run, n.greeter.Watch, n.recallFirst, n.keepAddresses, n.weigh, room.Run, n.mend} {
		wg.Go(func() { loop(work) })
	}
	wg.Go(func() { n.fenced <- n.fence.Watch(work, n.identity.Cluster, talk.Alive) })
	member, err := n.await(ctx)
	controller.Resign(work)
	n.http.drain()
	stopWork()
	wg.Wait()
	if member != "" {
		return n.abandon(member)
	}
	return err
}
