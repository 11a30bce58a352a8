// Package httpapi is a node's HTTP interface. Handlers only translate: they read
// the request, call a service, and write its answer or return its error, whose
// rpc.Code becomes the status. routes.go lists them all.
package httpapi

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"time"

	"golang.org/x/time/rate"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/backup"
	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/metrics"
	"github.com/hhcluster/hhcluster/internal/service/ingest"
	"github.com/hhcluster/hhcluster/internal/service/query"
)

// Cluster reports on the cluster that the node belongs to.
type Cluster interface {
	Operator
	// Digests hashes the node's own replicas, by shard.
	Digests() map[string]string
	Status(ctx context.Context) (client.Status, error)
	// Ready is nil when the node can serve requests.
	Ready(ctx context.Context) error
}

// Config is what the routes need.
type Config struct {
	Ingest  *ingest.Service
	Queries *query.Service
	// Coordinator lists, makes and drops streams.
	Coordinator *coordinator.Coordinator
	Cluster     Cluster
	Keeper      *backup.Keeper
	Logger      *slog.Logger
	Access      *auth.Access
	Metrics     *metrics.Metrics
	Connections *admission.Connections
}

type server struct {
	ingest      *ingest.Service
	queries     *query.Service
	coordinator *coordinator.Coordinator
	cluster     Cluster
	keeper      *backup.Keeper
	logger      *slog.Logger
	access      *auth.Access
	metrics     *metrics.Metrics
	connections *admission.Connections
	denials     rate.Sometimes
}

// New returns the handler of all routes.
func New(cfg Config) http.Handler {
	s := &server{
		ingest:      cfg.Ingest,
		queries:     cfg.Queries,
		coordinator: cfg.Coordinator,
		cluster:     cfg.Cluster,
		keeper:      cfg.Keeper,
		logger:      cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		access:      cfg.Access,
		metrics:     cfg.Metrics,
		connections: cfg.Connections,
		denials:     rate.Sometimes{Interval: 10 * time.Second},
	}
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

// serve is the handler of one path. Every request to the API comes through it.
func (s *server) serve(m methods) http.HandlerFunc {
	meters := make([]metrics.Route, len(m))
	for i, r := range m {
		meters[i] = s.metrics.Route(r.method, r.path)
	}
	return func(w http.ResponseWriter, r *http.Request) {
		i, err := m.find(w, r)
		if err != nil {
			s.writeError(w, r, err)
			return
		}
		defer meters[i].Done(time.Now())
		if err = s.admit(w, r, &m[i]); err == nil {
			err = m[i].handle(w, r)
		}
		if err != nil {
			meters[i].Failed(statusOf(err))
			s.writeError(w, r, err)
		}
	}
}
