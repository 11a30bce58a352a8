// Package server wires the parts of a node together.
package server

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/backup"
	"github.com/hhcluster/hhcluster/internal/cluster/clock"
	"github.com/hhcluster/hhcluster/internal/cluster/control"
	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/cluster/datadir"
	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/membership"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/recovery"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/internal/cluster/upgrade"
	"github.com/hhcluster/hhcluster/internal/metrics"
	"github.com/hhcluster/hhcluster/internal/server/httpapi"
	"github.com/hhcluster/hhcluster/internal/service/ingest"
	"github.com/hhcluster/hhcluster/internal/service/query"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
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
	clock    *clock.Clock
	greeter  *membership.Greeter
	fence    *recovery.Fence
	fenced   chan error
	host     *raftlog.Host
	replicas *replica.Set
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
	reloads, stopReloads := context.WithCancel(ctx)
	var reloading sync.WaitGroup
	reloading.Go(func() { n.guard.serveReloads(reloads, c) })
	defer reloading.Wait()
	defer stopReloads()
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
	admit := upgrade.AdmitPeer(n.dir, n.view, n.Logger)
	n.endpoint = rpc.NewEndpoint(rpc.Config{
		Listener: n.guard.peers.Listen(private), Dial: n.guard.peers.Dial, Node: n.self.ID, Resolve: n.book.Resolve, Logger: n.Logger,
		Admit: admit,
	})
	n.closers = append(n.closers, n.endpoint.Close)
	n.greeter = membership.NewGreeter(n.endpoint, n.self, n.identity.Cluster, &n.book, admit, n.Logger)

	n.fence, n.fenced = recovery.NewFence(n.endpoint, &n.book, n.identity.Replaced), make(chan error, 1)

	n.clock = clock.New(clock.Config{Endpoint: n.endpoint, Book: &n.book, Wall: n.WallClock, Reached: n.identity.Reached, Logger: n.Logger})
	n.host, err = raftlog.NewHost(raftlog.Config{
		Dir: n.dir.Groups(), Endpoint: n.endpoint, Logger: n.Logger,
		ElectionTimeout: n.ElectionTimeout, SnapshotBytes: n.SnapshotBytes, Now: n.clock.Now,
	})
	if err != nil {
		return err
	}
	n.closers = append(n.closers, n.host.Close)
	n.replicas = replica.New(n.host, n.view, scratch.Dir(n.dir.Path()))
	n.replicas.UseBudget(n.guard.memory)
	return nil
}

func listen(addr string) (*net.TCPListener, error) {
	l, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("%w; a node needs its --listen port and the next two, so give --listen a free one", err)
	}
	return l.(*net.TCPListener), nil
}

// enter makes the node a part of its cluster: the one in its folder, the one
// that --join leads to, or a new one.
func (n *node) enter(ctx context.Context) error {
	if n.identity.Cluster != "" {
		if err := n.fence.Check(ctx, n.identity.Cluster, func(rpc.NodeID) bool { return false }); err != nil {
			return err
		}
		if err := n.greeter.Reconnect(ctx, n.Join); err != nil {
			return err
		}
		n.endpoint.SetCluster(n.identity.Cluster)
		n.clock.Start(ctx)
		return n.openStored()
	}
	// The cluster's id is stored last, so any group here is from a founding that
	// was cut short, and has served nobody.
	unfinished, err := n.host.Stored()
	if err != nil {
		return err
	}
	for _, id := range unfinished {
		if err := n.host.Destroy(id); err != nil {
			return err
		}
	}
	if n.identity.Cluster, err = n.greeter.Find(ctx, n.Join, n.Expect); err != nil {
		return err
	}
	if n.identity.Cluster == "" {
		if err := n.found(); err != nil {
			return err
		}
		n.identity.Cluster, n.identity.Level = datadir.NewID(), version.Current
	}
	n.identity.Peers = n.book.All()
	if err := n.dir.Save(n.identity); err != nil {
		return err
	}
	n.endpoint.SetCluster(n.identity.Cluster)
	n.greeter.Enter(n.identity.Cluster)
	n.clock.Start(ctx)
	return nil
}

// found starts the groups of a new cluster.
func (n *node) found() error {
	state := meta.Initial(n.self, n.Shards, n.Replicas)
	if len(n.Join) == 0 {
		state.First = n.self.Addr
	}
	for _, s := range state.Shards {
		if err := n.replicas.FoundShard(s.ID, shard.New(s.Slots), s.Place.Replicas); err != nil {
			return err
		}
	}
	return n.replicas.FoundMetadata(state)
}

// noteIgnoredFlags logs a --shards or --replicas that the cluster does not have.
// They count only on the node that founds it.
func (n *node) noteIgnoredFlags(ctx context.Context, dir *router.Directory) {
	for attempt := 0; router.Pause(ctx, attempt) == nil; attempt++ {
		state, err := dir.Sync(ctx)
		if err != nil {
			continue
		}
		if shards := max(len(state.Shards), state.WantShards); n.ShardsGiven && n.Shards != shards {
			n.Logger.Warn("--shards is ignored, since the cluster exists; change it with hhctl scale --shards", "flag", n.Shards, "cluster", shards)
		}
		if n.ReplicasGiven && n.Replicas != state.Copies {
			n.Logger.Warn("--replicas is ignored, since the cluster exists; change it with hhctl scale --replicas", "flag", n.Replicas, "cluster", state.Copies)
		}
		return
	}
}

// keepAddresses fills the address book from the metadata, and keeps it on disk
// so that a restart needs no --join.
func (n *node) keepAddresses(ctx context.Context) {
	for ctx.Err() == nil {
		state, changed := n.view.WatchTopology()
		for _, member := range state.Nodes {
			n.book.Learn(member.Peer)
		}
		if err := n.dir.Update(func(id *datadir.Identity) { id.Peers = n.book.All() }); err != nil {
			n.Logger.Warn("cannot store the other nodes' addresses", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-changed:
		case <-time.After(time.Second):
		}
	}
}

// keepTime stores the cluster's time once a minute, so that the next start can tell
// a clock that has fallen behind.
func (n *node) keepTime(ctx context.Context) {
	for sleep.For(ctx, time.Second) {
		if now, ok := n.clock.Settled(); ok {
			// An older time serves nearly as well, and a failing disk is reported elsewhere.
			_ = n.dir.Update(func(id *datadir.Identity) { id.Reached = now.Truncate(time.Minute).UTC() })
		}
	}
}

func (c *Config) disk() admission.Disk { return admission.Disk{Dir: c.Data, Measure: c.MeasureDisk} }

func (n *node) watchSpace() *admission.DiskWatch {
	return admission.NewDiskWatch(admission.DiskConfig{
		Disk: n.disk(), Reserve: n.DiskReserve, Compact: n.host.Compact, Holds: func() bool { return len(n.replicas.IDs()) > 0 },
		Self: n.self, Book: &n.book, Endpoint: n.endpoint, Logger: n.Logger,
	})
}

func (n *node) keeper(dir *router.Directory, routes *router.Router, upgrader *upgrade.Upgrader, disk *admission.DiskWatch, tables *admission.MemoryWatch) *backup.Keeper {
	return backup.New(backup.Config{
		Cluster: n.identity.Cluster, Endpoint: n.endpoint, Host: n.host, Directory: dir, Router: routes, Upgrader: upgrader, Now: n.clock.Now, Scratch: scratch.Dir(n.dir.Path()), Space: disk,
		Memory: n.guard.memory, Tables: tables,
	})
}

func (n *node) repair(ctx context.Context) { n.replicas.Repair(ctx, n.Logger) }

// openStored starts the replicas on disk. A damaged one is fatal only to a node
// that is alone: any other still has its other shards to serve.
func (n *node) openStored() error {
	if err := n.replicas.OpenStored(); err != nil {
		return err
	}
	damaged := n.replicas.Damaged()
	for _, id := range slices.Sorted(maps.Keys(damaged)) {
		if errors.Is(damaged[id], version.ErrNewer) {
			n.Logger.Error("a replica stays halted", "group", replica.Name(id), "error", damaged[id])
			continue
		}
		if len(n.book.All()) == 1 {
			return fmt.Errorf("%s is damaged, and no other node has a replica (%w); restore a backup into an empty --data folder, or keep what is left with hhnode --recover",
				replica.Name(id), damaged[id])
		}
		n.Logger.Error("a replica is damaged, and is rebuilt if a majority of its group runs; see hhctl status", "group", replica.Name(id), "error", damaged[id])
	}
	return nil
}

// serve does the node's work until ctx ends.
func (n *node) serve(ctx context.Context) error {
	gossip, err := membership.StartGossip(membership.GossipConfig{Self: n.self, Listen: n.Listen, Cluster: n.identity.Cluster, Keys: n.guard.peers.Keys.Gossip, Book: &n.book, Logger: n.Logger})
	if err != nil {
		return err
	}
	n.closers = append(n.closers, gossip.Close)
	routes := router.New(n.endpoint, n.replicas, n.view, &n.book)
	dir := router.NewDirectory(n.host, n.view, routes)
	disk := n.watchSpace()
	surveyor := health.New(n.endpoint, n.replicas)
	surveyor.Watch(n.clock.Problems)
	upgrader := upgrade.New(upgrade.Config{Endpoint: n.endpoint, Folder: n.dir, Replicas: n.replicas, Directory: dir, Surveyor: surveyor, Logger: n.Logger})
	limits, meters, budget := n.guard.limits, n.guard.metrics, n.guard.memory
	memory := admission.NewMemoryWatch(admission.MemoryConfig{Memory: budget, Replicas: n.replicas, View: n.view, Self: n.self, Endpoint: n.endpoint, Logger: n.Logger})
	surveyor.Watch(memory.Problems)
	surveyor.Watch(meters.Overloads)
	controller := control.New(control.Config{
		Self: n.self, Cluster: n.identity.Cluster, Endpoint: n.endpoint, Replicas: n.replicas, Router: routes,
		Directory: dir, Surveyor: surveyor, Upgrader: upgrader, Logger: n.Logger,
		Book: &n.book, Alive: gossip.Alive, RemoveAfter: n.RemoveAfter, Space: disk, Memory: memory, Now: n.clock.Now,
	})
	coord := coordinator.New(coordinator.Config{Endpoint: n.endpoint, Host: n.host, Replicas: n.replicas, Directory: dir, Router: routes, Now: n.clock.Now, Memory: budget, Refused: meters.CountRefusal, Admit: memory.AdmitStream, Require: upgrader.Require, IDQuota: n.IDQuota, CrowdedByIDs: memory.CrowdedByIDs})
	surveyor.Watch(coord.Problems)
	surveyor.Watch(coord.HeldBack)
	top, _ := metrics.ParseTop(n.MetricsTop) // Check has passed it.
	n.expose(gossip, controller, memory)
	meters.WatchSources(coord.LocalSources)
	n.http.use(httpapi.New(httpapi.Config{
		Ingest:      ingest.New(ingest.Config{Coordinator: coord, Limits: limits, Memory: memory, Budget: budget, Disk: disk, Metrics: meters}),
		Queries:     query.New(query.Config{Coordinator: coord, Limits: limits, Memory: budget, Metrics: meters, MetricsTop: top}),
		Coordinator: coord, Cluster: controller, Keeper: n.keeper(dir, routes, upgrader, disk, memory), Logger: n.Logger,
		Access: n.guard.access, Metrics: meters, Connections: n.guard.connections,
	}))
	n.Logger.Info("serving", "address", n.self.Addr, "node", n.self.ID, "cluster", n.identity.Cluster, "data", n.Data, "version", version.String())

	// The background work outlives ctx, for the requests that are still open.
	work, stopWork := context.WithCancel(context.WithoutCancel(ctx))
	var wg sync.WaitGroup
	for _, loop := range []func(context.Context){gossip.Run, dir.Follow, controller.Run, upgrader.Run, n.clock.Run, n.greeter.Watch, n.probeFirst, n.keepAddresses, n.keepTime, memory.Run, coord.TrimIDs, disk.Run, n.repair} {
		wg.Go(func() { loop(work) })
	}
	wg.Go(func() { n.greeter.KeepGreeting(work, n.Join, gossip.Alive) })
	wg.Go(func() { n.noteIgnoredFlags(work, dir) })
	wg.Go(func() { n.fenced <- n.fence.Watch(work, n.identity.Cluster, gossip.Alive) })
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
