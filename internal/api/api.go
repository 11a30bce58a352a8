// Package api is a node's HTTP interface. Handlers only translate: they read
// the request, call the coordinator, and return an error that carries its code.
package api

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/backup"
	"github.com/hhcluster/hhcluster/internal/coordinator"
	"github.com/hhcluster/hhcluster/internal/limits"
	"github.com/hhcluster/hhcluster/internal/metrics"
	"github.com/hhcluster/hhcluster/internal/secure"
)

// Cluster reports on the cluster that the node belongs to.
type Cluster interface {
	Operator
	// Digests hashes the node's own copies, by shard.
	Digests() map[string]string
	Status(ctx context.Context) (client.Status, error)
	// Ready is nil when the node can serve requests.
	Ready(ctx context.Context) error
}

// Config is what the routes need.
type Config struct {
	Coordinator *coordinator.Coordinator
	Cluster     Cluster
	Keeper      *backup.Keeper
	Logger      *slog.Logger
	Access      *secure.Access
	Metrics     *metrics.Metrics
	Limits      limits.Settings
	Connections *limits.Connections
	Tables      *limits.Tables
}

type server struct {
	coordinator *coordinator.Coordinator
	cluster     Cluster
	keeper      *backup.Keeper
	logger      *slog.Logger
	access      *secure.Access
	metrics     *metrics.Metrics
	connections *limits.Connections
	tables      *limits.Tables
	bodies      *bodies
	queues      queues
	maxAnswer   int64
}

// New returns the handler of all routes.
func New(cfg Config) http.Handler {
	s := &server{
		coordinator: cfg.Coordinator,
		cluster:     cfg.Cluster,
		keeper:      cfg.Keeper,
		logger:      cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		access:      cfg.Access,
		metrics:     cfg.Metrics,
		connections: cfg.Connections,
		tables:      cfg.Tables,
		bodies:      &bodies{limit: cfg.Limits.MaxBody, budget: limits.Budget{Limit: cfg.Limits.MaxInflight}},
		queues:      newQueues(cfg.Limits.MaxQueries),
		maxAnswer:   cfg.Limits.MaxAnswer,
	}
	s.metrics.Gauge("inflight_bytes", "What the ingests under way hold.", s.bodies.budget.Held)
	paths := map[string]methods{"/": nil}
	for _, r := range s.routes() {
		paths[r.path] = append(paths[r.path], r)
	}
	mux := http.NewServeMux()
	for path, m := range paths {
		mux.Handle(path, s.serve(m))
	}
	return mux
}
