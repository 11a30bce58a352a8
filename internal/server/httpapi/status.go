package httpapi

import (
	"net/http"

	"github.com/hhcluster/hhcluster/rpc"
)

func (s *server) status(w http.ResponseWriter, r *http.Request) error {
	if _, err := parameters(r); err != nil {
		return err
	}
	status, err := s.cluster.Status(r.Context())
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, status)
}

// The probes ignore parameters, which some monitors add to defeat caches.

func (s *server) healthz(w http.ResponseWriter, _ *http.Request) error {
	return writeJSON(w, http.StatusOK, map[string]bool{"alive": true})
}

func (s *server) readyz(w http.ResponseWriter, r *http.Request) error {
	if err := s.cluster.Ready(r.Context()); err != nil {
		return rpc.Errorf(rpc.Unavailable, "%w", err)
	}
	return writeJSON(w, http.StatusOK, map[string]bool{"ready": true})
}
