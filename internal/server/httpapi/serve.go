package httpapi

import (
	"net/http"
	"time"

	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/metrics"
)

// endpoint is a route with what each of its requests passes through.
type endpoint struct {
	route
	metrics metrics.Route
}

// serve is the handler of one path. Every request to the API comes through it.
func (s *server) serve(m methods) http.HandlerFunc {
	endpoints := make([]endpoint, len(m))
	for i, r := range m {
		endpoints[i] = endpoint{s.queued(r), s.metrics.Route(r.method, r.path)}
	}
	return func(w http.ResponseWriter, r *http.Request) {
		i, err := m.find(w, r)
		if err != nil {
			s.writeError(w, r, err)
			return
		}
		e := &endpoints[i]
		defer e.metrics.Done(time.Now())
		if err = s.admit(w, r, e.scope); err == nil {
			err = e.handle(w, r)
		}
		if err != nil {
			e.metrics.Failed(statusOf(err))
			s.writeError(w, r, err)
		}
	}
}

// admit says whether the caller may use a route of that scope now.
func (s *server) admit(w http.ResponseWriter, r *http.Request, scope auth.Scope) error {
	if denial := s.access.Check(r, scope); denial != nil {
		if denial.Status == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", `Bearer realm="hhcluster"`)
		}
		s.metrics.Refused(denial.Reason)
		return &statusError{denial.Status, denial}
	}
	// A node is not dead for being busy, and must say that it is busy.
	if path := r.URL.Path; path == "/healthz" || path == "/readyz" || path == "/metrics" {
		return nil
	}
	return s.connections.Room(r)
}

func (s *server) scrape() handler {
	h := s.metrics.Handler()
	return func(w http.ResponseWriter, r *http.Request) error {
		h.ServeHTTP(w, r)
		return nil
	}
}
