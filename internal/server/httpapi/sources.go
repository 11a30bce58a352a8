package httpapi

import (
	"encoding/json"
	"io"
	"net/http"
	"slices"

	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/rpc"
)

// maxOrderBody holds a mark of every track of a source.
const maxOrderBody = 2 * position.MaxTracks * position.MaxNote

func (s *server) listSources(w http.ResponseWriter, r *http.Request) error {
	values, err := parameters(r, "target")
	if err != nil {
		return err
	}
	sources, err := s.coordinator.Sources(r.Context())
	if err != nil {
		return err
	}
	if values.Has("target") {
		sources = slices.DeleteFunc(sources, func(s position.Source) bool { return s.Target != values.Get("target") })
	}
	return writeJSON(w, http.StatusOK, map[string][]position.Source{"sources": append([]position.Source{}, sources...)})
}

func (s *server) postSource(w http.ResponseWriter, r *http.Request) error {
	if _, err := parameters(r); err != nil {
		return err
	}
	var order position.Order
	if err := json.NewDecoder(io.LimitReader(r.Body, maxOrderBody)).Decode(&order); err != nil {
		return rpc.Errorf(rpc.Invalid, "the body is not an order for a source (%w); this route is for hhctl ingest --follow", err)
	}
	standing, err := s.ingest.OrderSource(r.Context(), order)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, standing)
}
