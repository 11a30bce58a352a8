package client

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/sketches"
)

const sourcesPath = "/v1/sources"

// Source is a followed file, a Kafka partition or a syslog listener, as it last
// reported. docs/http.md describes its fields.
type Source = position.Source

// Sources lists the sources of a stream or a feed or, if target is empty, all of them.
func (c *Client) Sources(ctx context.Context, target string) ([]Source, error) {
	type list struct {
		Sources []Source `json:"sources"`
	}
	r := request{method: http.MethodGet, path: sourcesPath}
	if target != "" {
		r.query = url.Values{"target": {target}}
	}
	l, _, err := call[list](ctx, c, r)
	return l.Sources, err
}

// OrderSource takes a source or marks its progress. It is for hhctl.
func (c *Client) OrderSource(ctx context.Context, o *position.Order) (position.Standing, error) {
	body, err := json.Marshal(o)
	if err != nil {
		return position.Standing{}, err
	}
	standing, _, err := call[position.Standing](ctx, c, request{
		method: http.MethodPost,
		path:   sourcesPath,
		header: http.Header{"Content-Type": {"application/json"}},
		body:   body,
	})
	return standing, err
}

// SendRange posts the encoded batch, of that many events, of one range of a source.
// It is for hhctl.
func (c *Client) SendRange(ctx context.Context, s Stream, r position.Range, batch []byte, events int64) (sketches.Missed, error) {
	return c.postBatch(ctx, s, http.Header{position.Header: {r.String()}}, batch, events)
}
