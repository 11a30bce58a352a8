package httpapi

import (
	"net/http"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
)

func describe(s meta.Stream) client.Stream {
	return client.Stream{Name: s.Name, ID: s.ID, Config: s.Config, Created: time.UnixMilli(s.Created).UTC()}
}

func (s *server) listStreams(w http.ResponseWriter, r *http.Request) error {
	if _, err := parameters(r); err != nil {
		return err
	}
	streams, err := s.coordinator.Streams(r.Context())
	if err != nil {
		return err
	}
	list := make([]client.Stream, len(streams))
	for i, stream := range streams {
		list[i] = describe(stream)
	}
	return writeJSON(w, http.StatusOK, map[string][]client.Stream{"streams": list})
}

func (s *server) getStream(w http.ResponseWriter, r *http.Request) error {
	name, _, err := target(r)
	if err != nil {
		return err
	}
	stream, err := s.coordinator.Stream(r.Context(), name)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, describe(stream))
}

func (s *server) putStream(w http.ResponseWriter, r *http.Request) error {
	name, values, err := target(r, settingNames()...)
	if err != nil {
		return err
	}
	config, err := readDefinition(r.Body, values)
	if err != nil {
		return err
	}
	stream, created, err := s.coordinator.Create(r.Context(), name, config)
	if err != nil {
		return err
	}
	if created {
		return writeJSON(w, http.StatusCreated, describe(stream))
	}
	return writeJSON(w, http.StatusOK, describe(stream))
}

func (s *server) dropStream(w http.ResponseWriter, r *http.Request) error {
	name, _, err := target(r)
	if err != nil {
		return err
	}
	id, err := streamID(r.Header)
	if err != nil {
		return err
	}
	if err := s.coordinator.Drop(r.Context(), name, id); err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, map[string]string{"dropped": name})
}
