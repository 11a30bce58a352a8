package httpapi

import (
	"bytes"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
)

const maxBatchName = 1024

func (s *server) postEvents(w http.ResponseWriter, r *http.Request) error {
	contentType := r.Header.Get("Content-Type")
	mediaType, _, _ := strings.Cut(contentType, ";")
	mediaType = strings.ToLower(strings.TrimSpace(mediaType))
	if strings.HasPrefix(mediaType, "multipart/") {
		return statusErrorf(http.StatusUnsupportedMediaType, "a multipart form is not read; send the records as the body, as with curl --data-binary @FILE")
	}
	encoded := mediaType == wire.BatchType
	var known []string
	if !encoded && r.URL.RawQuery != "" {
		known = inputParameters()
	}
	name, values, err := target(r, known...)
	if err != nil {
		return err
	}
	options, err := inputOptions(values)
	if err != nil {
		return invalid(err)
	}
	options.MaxBytes = s.bodies.limit
	req := coordinator.Request{Stream: name}
	if err := readIDs(r.Header, &req); err != nil {
		return err
	}
	req.Create = !encoded && !options.Delete && req.StreamID == 0
	if options.GivesBaskets() {
		req.Config.Algorithm = itemsets.Name
	}

	if err := s.tables.Room(); err != nil {
		return uncounted(err)
	}
	// The body is kept whole so that it can be read again for another stream,
	// and so that how the network cut it has no say in how it is batched.
	body, err := s.bodies.read(r)
	if err != nil {
		return err
	}
	defer body.release()
	if req.Name != "" {
		req.Digest = xxh3.HashSeed(body.data, xxh3.HashString(values.Encode()))
	}
	var report input.Report
	req.Fill = s.metered(r, body, values, func(l chargedLoad) (err error) {
		if encoded {
			return l.AddEncoded(body.data)
		}
		options := options
		options.Keys = l.KeyRule()
		if l.TakesBaskets() {
			if options, err = options.ForItemsets(); err != nil {
				return err
			}
		}
		source := input.Source{Name: "body", Reader: bytes.NewReader(body.data), ContentType: contentType}
		if report, err = input.Read(r.Context(), source, options, l); errors.Is(err, input.ErrTooLarge) {
			return s.bodies.tooLarge()
		}
		return err
	})
	result, err := s.coordinator.Ingest(r.Context(), &req)
	if err != nil {
		return err
	}
	s.metrics.Ingested(result.Events, report.Skipped, len(body.data))
	warnings := append(report.Warnings(), wire.MissedWarnings(result.Missed)...)
	return writeJSON(w, http.StatusOK, wire.Receipt{Accepted: result.Events, Skipped: report.Skipped, Warnings: warnings, Missed: result.Missed})
}

func inputParameters() []string {
	var names []string
	for _, f := range input.Flags() {
		names = append(names, strings.ReplaceAll(f.Name, "-", "_"))
	}
	return names
}

func inputOptions(values url.Values) (o input.Options, err error) {
	if len(values) == 0 {
		return o, nil
	}
	for _, f := range input.Flags() {
		for _, value := range values[strings.ReplaceAll(f.Name, "-", "_")] {
			if err := o.Set(f.Name, value); err != nil {
				return o, err
			}
		}
	}
	return o, o.Check()
}

// readIDs reads the headers that say which batch this is, and for which stream.
func readIDs(h http.Header, req *coordinator.Request) (err error) {
	if names := h[wire.IdempotencyHeader]; names != nil {
		if req.Name = names[0]; len(names) > 1 || req.Name == "" || len(req.Name) > maxBatchName {
			return rpc.Errorf(rpc.Invalid, "give one %s of 1 to %d bytes, or none", wire.IdempotencyHeader, maxBatchName)
		}
	}
	if text := h.Get(wire.SequenceHeader); text != "" {
		if req.Name != "" {
			return rpc.Errorf(rpc.Invalid, "a batch has one id; give %s or %s, not both", wire.IdempotencyHeader, wire.SequenceHeader)
		}
		q, err := wire.ParseSequence(text)
		if err != nil {
			return invalid(err)
		}
		req.Sequence = shard.Sequence(q)
	}
	if req.Since, err = wire.ParseSince(h.Get(wire.SinceHeader)); err != nil {
		return invalid(err)
	}
	req.StreamID, err = streamID(h)
	return err
}
