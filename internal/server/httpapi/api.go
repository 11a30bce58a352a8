// Package httpapi is a node's HTTP interface. Handlers only translate: they read
// the request, call the coordinator, and return an error that carries its code.
package httpapi

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/backup"
	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/metrics"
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
	Access      *auth.Access
	Metrics     *metrics.Metrics
	Limits      admission.Settings
	Connections *admission.Connections
	Tables      *admission.Tables
}

type server struct {
	coordinator *coordinator.Coordinator
	cluster     Cluster
	keeper      *backup.Keeper
	logger      *slog.Logger
	access      *auth.Access
	metrics     *metrics.Metrics
	connections *admission.Connections
	tables      *admission.Tables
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
		bodies:      &bodies{limit: cfg.Limits.MaxBody, budget: admission.Budget{Limit: cfg.Limits.MaxInflight}},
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
