package server

import (
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/control"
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
	m.Gauge("tables_bytes", "What the shards on this node hold.", g.memory.Tables)
	m.Gauge("tables_limit_bytes", "What the shards on this node may hold before any stream is refused.", memory.Limit)
	// Nothing is set aside for a stream beyond what it holds, but dashboards use these names.
	m.Gauge("reserved_bytes", "What counts against new streams on this node; the same as tables_bytes.", g.memory.Tables)
	m.Gauge("reserved_limit_bytes", "What the shards on this node may hold before it refuses to make any stream.", memory.NewStreamLimit)
	m.Gauge("stream_share_bytes", "What one stream may now hold on this node and still take events.", memory.Share)
	m.Gauge("work_bytes", "What ingests, queries, splits and restores have claimed.", g.memory.Work)
}
