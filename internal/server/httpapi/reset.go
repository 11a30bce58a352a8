package httpapi

import (
	"net/http"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/wire"
)

func (s *server) reset(isFeed bool) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		name, _, err := target(r)
		if err != nil {
			return err
		}
		streams, err := s.coordinator.FindAll(r.Context(), name, isFeed, true)
		if err != nil {
			return err
		}
		if err := s.coordinator.Reset(r.Context(), streams, requestHash(r.Header)); err != nil {
			return err
		}
		s.logger.Info("reset the counts", "name", name, "by", r.RemoteAddr)
		return writeJSON(w, http.StatusOK, map[string]string{"reset": name})
	}
}

// requestHash tells a repeat of an order from a new one. It is zero if the caller gave no id.
func requestHash(h http.Header) uint64 {
	if key := h.Get(wire.IdempotencyHeader); key != "" {
		return xxh3.HashString(key)
	}
	return 0
}
