package server

import (
	"context"
	"sync"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/control"
	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/membership"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/internal/cluster/upgrade"
	"github.com/hhcluster/hhcluster/internal/metrics"
	"github.com/hhcluster/hhcluster/internal/server/httpapi"
	"github.com/hhcluster/hhcluster/internal/service/ingest"
	"github.com/hhcluster/hhcluster/internal/service/query"
)

// serve does the node's work until ctx ends.
func (n *node) serve(ctx context.Context) error {
	talk, err := membership.StartGossip(membership.GossipConfig{Self: n.self, Listen: n.Listen, Cluster: n.identity.Cluster, Keys: n.guard.peers.Keys.Gossip, Book: &n.book, Logger: n.Logger})
	if err != nil {
		return err
	}
	n.closers = append(n.closers, talk.Close)
	routes := router.New(n.endpoint, n.replicas, n.view, &n.book)
	dir := router.NewDirectory(n.host, n.view, routes)
	room := n.watchSpace()
	surveyor := health.New(n.endpoint, n.replicas)
	upgrader := upgrade.New(upgrade.Config{Endpoint: n.endpoint, Folder: n.dir, Replicas: n.replicas, Directory: dir, Surveyor: surveyor, Logger: n.Logger})
	controller := control.New(control.Config{
		Self: n.self, Cluster: n.identity.Cluster, Endpoint: n.endpoint, Replicas: n.replicas, Router: routes,
		Directory: dir, Surveyor: surveyor, Upgrader: upgrader, Logger: n.Logger,
		Book: &n.book, Alive: talk.Alive, RemoveAfter: n.RemoveAfter, Space: room,
	})
	limits, meters := n.guard.limits, n.guard.metrics
	memory := admission.NewMemoryWatch(admission.MemoryConfig{
		MaxMemory: limits.MaxMemory, Replicas: n.replicas, View: n.view, Self: n.self, Endpoint: n.endpoint, Logger: n.Logger,
	})
	coord := coordinator.New(coordinator.Config{Endpoint: n.endpoint, Host: n.host, Replicas: n.replicas, Directory: dir, Router: routes, Admit: memory.AdmitStream})
	top, _ := metrics.ParseTop(n.MetricsTop) // Check has passed it.
	n.expose(talk, controller, memory)
	n.http.use(httpapi.New(httpapi.Config{
		Ingest:      ingest.New(ingest.Config{Coordinator: coord, Limits: limits, Memory: memory, Disk: room, Metrics: meters}),
		Queries:     query.New(query.Config{Coordinator: coord, Limits: limits, Metrics: meters, MetricsTop: top}),
		Coordinator: coord, Cluster: controller, Keeper: n.keeper(dir, routes, room), Logger: n.Logger,
		Access: n.guard.access, Metrics: meters, Connections: n.guard.connections,
	}))
	n.Logger.Info("serving", "address", n.self.Addr, "node", n.self.ID, "cluster", n.identity.Cluster, "data", n.Data, "version", version.String())

	// The background work outlives ctx, for the requests that are still open.
	work, stopWork := context.WithCancel(context.WithoutCancel(ctx))
	var wg sync.WaitGroup
	for _, loop := range []func(context.Context){talk.Run, dir.Follow, controller.Run, upgrader.Run, n.greeter.Watch, n.recallFirst, n.keepAddresses, memory.Run, room.Run, n.mend} {
		wg.Go(func() { loop(work) })
	}
	wg.Go(func() { n.greeter.Seek(work, n.Join, talk.Alive) })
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
