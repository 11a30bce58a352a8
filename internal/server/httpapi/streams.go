package httpapi

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

func (s *server) describe(d meta.Stream, sizes map[uint64]int64) client.Stream {
	stream := client.Stream{
		Name: d.Name, ID: d.PublicID(), Feed: d.Feed, Config: d.Config, Created: time.UnixMilli(d.Created).UTC(),
		FeatureLevel: s.coordinator.Level().Number(), Sharded: d.Config.Spread, Bytes: sizes[d.ID],
	}
	if d.Reset != 0 {
		stream.Reset = time.UnixMilli(d.Reset).UTC()
	}
	return stream
}

func (s *server) listStreams(w http.ResponseWriter, r *http.Request) error {
	if _, err := parameters(r); err != nil {
		return err
	}
	streams, err := s.coordinator.Streams(r.Context())
	if err != nil {
		return err
	}
	list, sizes := make([]client.Stream, len(streams)), s.coordinator.Sizes(r.Context(), 0)
	for i, stream := range streams {
		list[i] = s.describe(*stream, sizes)
	}
	return writeJSON(w, http.StatusOK, map[string][]client.Stream{"streams": list})
}

func (s *server) getStream(w http.ResponseWriter, r *http.Request) error {
	name, _, err := target(r)
	if err != nil {
		return err
	}
	stream, err := s.coordinator.Find(r.Context(), name, true)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, s.describe(stream.Stream, s.coordinator.Sizes(r.Context(), stream.ID)))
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
		return writeJSON(w, http.StatusCreated, s.describe(stream, nil))
	}
	return writeJSON(w, http.StatusOK, s.describe(stream, s.coordinator.Sizes(r.Context(), stream.ID)))
}

func (s *server) dropStream(w http.ResponseWriter, r *http.Request) error {
	return s.drop(w, r, "stream", s.coordinator.Drop)
}

func (s *server) drop(w http.ResponseWriter, r *http.Request, kind string, drop func(ctx context.Context, name string, id uint64) error) error {
	name, _, err := target(r)
	if err != nil {
		return err
	}
	id, err := streamID(r.Header)
	if err != nil {
		return err
	}
	if err := drop(r.Context(), name, id); err != nil {
		return err
	}
	s.logger.Info("dropped a "+kind, kind, name, "by", r.RemoteAddr)
	return writeJSON(w, http.StatusOK, map[string]string{"dropped": name})
}

const maxDefinition = 64 << 10

func settingNames() []string {
	var names []string
	for _, s := range catalog.Settings() {
		names = append(names, s.Name)
	}
	return names
}

// readDefinition joins the settings of a JSON body, which may be empty, and
// those of the URL.
func readDefinition(body io.Reader, values url.Values) (sketches.Config, error) {
	var c sketches.Config
	fields, err := readFields(body)
	if err != nil {
		return c, err
	}
	for _, s := range catalog.Settings() {
		text, given := fields[s.Name]
		if values.Has(s.Name) {
			if given {
				return c, rpc.Errorf(rpc.Invalid, "%s is both in the URL and in the body; give it once", s.Name)
			}
			text, given = values.Get(s.Name), true
		}
		if !given {
			continue
		}
		if err := s.Set(&c, text); err != nil {
			return c, rpc.Errorf(rpc.Invalid, "%s is %.80q; %w", s.Name, text, err)
		}
	}
	return c, nil
}

// readFields gives each field of a JSON object as the text that a URL would have.
func readFields(body io.Reader) (map[string]string, error) {
	data, err := io.ReadAll(io.LimitReader(body, maxDefinition+1))
	if err != nil {
		return nil, admission.BodyError(err)
	}
	if len(data) > maxDefinition {
		return nil, rpc.Errorf(rpc.TooLarge, "a definition has at most %d bytes; POST events to /v1/streams/NAME/events", maxDefinition)
	}
	var raw map[string]json.RawMessage
	if len(bytes.TrimSpace(data)) > 0 && json.Unmarshal(data, &raw) != nil {
		return nil, rpc.Errorf(rpc.Invalid, `the body is not a JSON object; send one like {"algorithm": "hcount", "epsilon": 0.001}, or none`)
	}
	fields, known := map[string]string{}, settingNames()
	for _, name := range slices.Sorted(maps.Keys(raw)) {
		if !slices.Contains(known, name) {
			return nil, rpc.Errorf(rpc.Invalid, "unknown field %.80q; a definition has %s", name, strings.Join(known, ", "))
		}
		text := string(raw[name])
		if text == "null" {
			continue
		}
		_ = json.Unmarshal(raw[name], &text) // Only a string is unquoted; the rest stays as written.
		fields[name] = text
	}
	return fields, nil
}
