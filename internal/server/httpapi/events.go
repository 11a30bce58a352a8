package httpapi

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/input/format"
	"github.com/hhcluster/hhcluster/internal/service/ingest"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
)

const (
	maxBatchName = 1024
	maxJobBody   = 32 << 10
)

func (s *server) events(isFeed bool) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		mediaType := mediaTypeOf(r)
		if strings.HasPrefix(mediaType, "multipart/") {
			return statusErrorf(http.StatusUnsupportedMediaType, "a multipart form is not read; send the records as the body, as with curl --data-binary @FILE")
		}
		req := ingest.Request{IsBatch: mediaType == wire.BatchType, ContentType: r.Header.Get("Content-Type"), Feed: isFeed}
		if err := readWrite(r, &req); err != nil {
			return err
		}
		receipt, err := s.ingest.Ingest(r.Context(), &req)
		if err != nil {
			return err
		}
		return writeJSON(w, http.StatusOK, receipt)
	}
}

// readWrite completes req from the URL and the headers, which mean the same in every protocol.
func readWrite(r *http.Request, req *ingest.Request) error {
	req.Body, req.Size, req.Encoding = r.Body, r.ContentLength, strings.Join(r.Header["Content-Encoding"], ", ")
	var known []string
	if !req.IsBatch && r.URL.RawQuery != "" {
		if known = append(input.Parameters(), dedupeParameter); req.Feed {
			known = append(known, "preset")
		}
	}
	name, values, err := target(r, known...)
	if err != nil {
		return err
	}
	if req.Dedupe, err = takeDedupe(values, req.Dedupe); err != nil {
		return err
	}
	req.Preset = values.Get("preset")
	values.Del("preset")
	req.Stream, req.OptionsText = name, string(req.Options.Carrier)+values.Encode()
	if req.Options, err = inputOptions(req.Options.Carrier, values); err != nil {
		return invalid(err)
	}
	if req.ID, err = requestID(r.Header); err != nil {
		return err
	}
	if req.StreamID, err = streamID(r.Header); err != nil {
		return err
	}
	if req.Level, err = wire.ParseLevel(r.Header.Get(wire.LevelHeader)); err != nil {
		return invalid(err)
	}
	return nil
}

// inputOptions reads the options for the records, or for the messages that a carrier has brought.
func inputOptions(carrier format.Carrier, values url.Values) (o input.Options, err error) {
	if o.Carrier = carrier; len(values) == 0 {
		return o, nil
	}
	if err := o.SetAll(values); err != nil {
		return o, err
	}
	return o, o.Check()
}

// requestID reads the headers that make a write safe to retry.
func requestID(h http.Header) (id coordinator.RequestID, err error) {
	if names := h[wire.IdempotencyHeader]; names != nil {
		if id.Name = names[0]; len(names) > 1 || id.Name == "" || len(id.Name) > maxBatchName {
			return id, rpc.Errorf(rpc.Invalid, "give one %s of 1 to %d bytes, or none", wire.IdempotencyHeader, maxBatchName)
		}
	}
	if text := h.Get(wire.SequenceHeader); text != "" {
		if id.Name != "" {
			return id, rpc.Errorf(rpc.Invalid, "a batch has one id; give %s or %s, not both", wire.IdempotencyHeader, wire.SequenceHeader)
		}
		q, err := wire.ParseSequence(text)
		if err != nil {
			return id, invalid(err)
		}
		id.Sequence = shard.Sequence(q)
	}
	if text := h.Get(position.Header); text != "" {
		if id != (coordinator.RequestID{}) || h.Get("Content-Type") != wire.BatchType {
			return id, rpc.Errorf(rpc.Invalid, "%s goes with a batch that has no other id", position.Header)
		}
		if id.Range, err = position.ParseRange(text); err != nil {
			return id, invalid(err)
		}
	}
	if id.Since, err = wire.ParseSince(h.Get(wire.SinceHeader)); err != nil {
		return id, invalid(err)
	}
	return id, nil
}

func (s *server) postJob(w http.ResponseWriter, r *http.Request) error {
	stream, _, err := target(r)
	if err != nil {
		return err
	}
	id, err := streamID(r.Header)
	if err != nil {
		return err
	}
	var job wire.Job
	if err := json.NewDecoder(io.LimitReader(r.Body, maxJobBody)).Decode(&job); err != nil {
		return rpc.Errorf(rpc.Invalid, `the body is not a job (%w); send {"id": "...", "fingerprint": "...", "lanes": 1}`, err)
	}
	if job, err = s.ingest.Job(r.Context(), stream, id, job); err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, job)
}
