package httpapi

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/service/ingest"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/rpc"
)

// parameters reads the URL's query. It refuses what it would otherwise have to
// ignore: a misspelt parameter must not give a plausible answer.
func parameters(r *http.Request, known ...string) (url.Values, error) {
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, rpc.Errorf(rpc.Invalid, "the URL's query cannot be read (%w); percent-encode its values", err)
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		switch {
		case len(known) == 0:
			return nil, rpc.Errorf(rpc.Invalid, "unknown parameter %.80q; this request takes none", name)
		case !slices.Contains(known, name):
			return nil, rpc.Errorf(rpc.Invalid, "unknown parameter %.80q; this route takes %s", name, strings.Join(known, ", "))
		case len(values[name]) > 1 && !repeats(name):
			return nil, rpc.Errorf(rpc.Invalid, "parameter %s comes %d times; give it once", name, len(values[name]))
		}
	}
	return values, nil
}

func repeats(name string) bool {
	return name == "key" || name == "parts" || input.Repeats(name)
}

// flag reads a boolean parameter, which is true when it has no value.
func flag(values url.Values, name string) (bool, error) {
	text := values.Get(name)
	if text == "" {
		return values.Has(name), nil
	}
	on, err := strconv.ParseBool(text)
	if err != nil {
		return false, rpc.Errorf(rpc.Invalid, "%s is %.80q; give true or false", name, text)
	}
	return on, nil
}

// target reads the stream's name and the parameters of a route under it.
func target(r *http.Request, known ...string) (name string, values url.Values, err error) {
	name = r.PathValue("name")
	if err := wire.CheckStreamName(name); err != nil {
		return "", nil, invalid(err)
	}
	if r.URL.RawQuery != "" {
		values, err = parameters(r, known...)
	}
	return name, values, err
}

// streamID is the id that the request's stream must have, or zero for any.
func streamID(h http.Header) (uint64, error) {
	text := h.Get(wire.StreamIDHeader)
	if text == "" {
		return 0, nil
	}
	id, err := strconv.ParseUint(text, 10, 64)
	if err != nil || id == 0 {
		return 0, rpc.Errorf(rpc.Invalid, "%s is %.80q; give the stream's id from GET /v1/streams", wire.StreamIDHeader, text)
	}
	return id, nil
}

const dedupeParameter = "dedupe"

// takeDedupe reads that parameter and removes it, so that how it is spelt has no say
// in the request's id.
func takeDedupe(values url.Values, otherwise ingest.Dedupe) (ingest.Dedupe, error) {
	if !values.Has(dedupeParameter) {
		return otherwise, nil
	}
	on, err := flag(values, dedupeParameter)
	if values.Del(dedupeParameter); on {
		return ingest.DedupeAlways, nil
	}
	return ingest.DedupeNever, err
}

func mediaTypeOf(r *http.Request) string {
	mediaType, _, _ := strings.Cut(r.Header.Get("Content-Type"), ";")
	return strings.ToLower(strings.TrimSpace(mediaType))
}
