package server

import (
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/control"
	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/cluster/membership"
	"github.com/hhcluster/hhcluster/internal/metrics"
)

// expose adds the metrics that are read from the node's parts at each scrape.
func (n *node) expose(talk *membership.Gossip, controller *control.Controller, memory *admission.MemoryWatch) {
	g, m := n.guard, n.guard.metrics
	m.WatchCluster(metrics.Cluster{Replicas: n.replicas, State: n.view.State, Alive: talk.Alive, Ready: controller.Ready})

	m.Gauge("connections", "Open connections to the API.", g.connections.Open)
	m.Gauge("connections_limit", "The value of --max-connections.", func() int64 { return int64(g.limits.MaxConnections) })
	m.Gauge("memory_limit_bytes", "The value of --max-memory.", func() int64 { return g.limits.MaxMemory })
	m.Gauge("tables_bytes", "What the shards on this node hold.", memory.Held)
	m.Gauge("tables_limit_bytes", "What the shards on this node may hold before it refuses ingest.", memory.Limit)
	m.Gauge("reserved_bytes", "What the streams may come to need on the fullest node.", func() int64 {
		return int64(min(coordinator.Reserved(n.view.State()), 1<<62))
	})
	m.Gauge("reserved_limit_bytes", "What the streams may need before this node refuses to make another.", memory.Reservable)
}
