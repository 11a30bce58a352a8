// Package api is a node's HTTP interface. Handlers only translate: they read
// the request, call the coordinator, and return an error that carries its code.
package api

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/coordinator"
	"github.com/hhcluster/hhcluster/rpc"
)

// DefaultMaxBody is the limit on a request's body unless Config gives one.
const DefaultMaxBody = 64 << 20

// Cluster reports on the cluster that the node belongs to.
type Cluster interface {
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

// handler either writes a reply or returns an error.
type handler func(http.ResponseWriter, *http.Request) error

// methods is the handlers of one path.
type methods map[string]handler

// New returns the handler of all routes.
func New(cfg Config) http.Handler {
	s := &server{
		coordinator: cfg.Coordinator,
		cluster:     cfg.Cluster,
		logger:      cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		bodies:      newBodies(cmp.Or(cfg.MaxBody, DefaultMaxBody)),
	}
	mux := http.NewServeMux()
	for path, m := range map[string]methods{
		"/v1/streams":               {"GET": s.listStreams},
		"/v1/streams/{name}":        {"GET": s.getStream, "PUT": s.putStream, "DELETE": s.dropStream},
		"/v1/streams/{name}/events": {"POST": s.postEvents},
		"/v1/streams/{name}/top":    {"GET": s.top},
		"/v1/streams/{name}/count":  {"GET": s.count},
		"/v1/status":                {"GET": s.status},
		"/healthz":                  {"GET": s.healthz},
		"/readyz":                   {"GET": s.readyz},
	} {
		mux.Handle(path, s.serve(m.dispatch))
	}
	mux.Handle("/", s.serve(noRoute))
	return mux
}

func (s *server) serve(h handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := h(w, r); err != nil {
			s.writeError(w, r, err)
		}
	}
}

// dispatch does what ServeMux's method patterns would, but refuses in JSON.
func (m methods) dispatch(w http.ResponseWriter, r *http.Request) error {
	h := m[r.Method]
	if r.Method == http.MethodHead {
		h = m[http.MethodGet]
	}
	if h != nil {
		return h(w, r)
	}
	allowed := strings.Join(slices.Sorted(maps.Keys(m)), ", ")
	w.Header().Set("Allow", allowed)
	return statusErrorf(http.StatusMethodNotAllowed, "%.200q does not take %.20s; use %s", r.URL.Path, r.Method, allowed)
}

func noRoute(_ http.ResponseWriter, r *http.Request) error {
	return rpc.Errorf(rpc.NotFound,
		"there is no route %.200q; try /v1/status, /v1/streams, or /v1/streams/NAME and its /events, /top and /count", r.URL.Path)
}
