// Package api is a node's HTTP interface. Handlers only translate: they read
// the request, call the coordinator, and return an error that carries its code.
package api

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/coordinator"
)

// DefaultMaxBody is the limit on a request's body unless Config gives one.
const DefaultMaxBody = 64 << 20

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
	Logger      *slog.Logger
	// MaxBody limits a body of events, before and after decompression.
	MaxBody int64
}

type server struct {
	coordinator *coordinator.Coordinator
	cluster     Cluster
	logger      *slog.Logger
	bodies      *bodies
}

// New returns the handler of all routes.
func New(cfg Config) http.Handler {
	s := &server{
		coordinator: cfg.Coordinator,
		cluster:     cfg.Cluster,
		logger:      cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		bodies:      newBodies(cmp.Or(cfg.MaxBody, DefaultMaxBody)),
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

func (s *server) serve(m methods) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		route, err := m.find(w, r)
		if err == nil {
			err = route.handle(w, r)
		}
		if err != nil {
			s.writeError(w, r, err)
		}
	}
}
