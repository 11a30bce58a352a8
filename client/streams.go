package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
)

const streamsPath = "/v1/streams"

// CreateStream defines a stream. If one of that name and definition exists, it
// is returned with created false; one with another definition is an error.
func (c *Client) CreateStream(ctx context.Context, name string, config sketches.Config) (s Stream, created bool, err error) {
	if err := wire.CheckStreamName(name); err != nil {
		return Stream{}, false, err
	}
	body, err := json.Marshal(config)
	if err != nil {
		return Stream{}, false, fmt.Errorf("the stream's definition: %w", err)
	}
	s, status, err := call[Stream](ctx, c, request{
		method: http.MethodPut,
		path:   streamsPath + "/" + name,
		header: http.Header{"Content-Type": {"application/json"}},
		body:   body,
	})
	return s, status == http.StatusCreated, err
}

// Stream returns a stream's definition, or an error that matches ErrNotFound.
func (c *Client) Stream(ctx context.Context, name string) (Stream, error) {
	if err := wire.CheckStreamName(name); err != nil {
		return Stream{}, err
	}
	s, _, err := call[Stream](ctx, c, request{method: http.MethodGet, path: streamsPath + "/" + name})
	return s, err
}

// Streams returns every stream, sorted by name.
func (c *Client) Streams(ctx context.Context) ([]Stream, error) {
	type list struct {
		Streams []Stream `json:"streams"`
	}
	l, _, err := call[list](ctx, c, request{method: http.MethodGet, path: streamsPath})
	return l.Streams, err
}

// DropStream deletes a stream and its counts.
func (c *Client) DropStream(ctx context.Context, name string) error {
	s, err := c.Stream(ctx, name)
	if err != nil {
		return err
	}
	return c.drop(ctx, streamsPath+"/"+name, s.ID)
}

// drop sends the id, so that a delayed try cannot drop a new stream or feed of the same name.
func (c *Client) drop(ctx context.Context, path string, id uint64) error {
	_, status, err := call[struct{}](ctx, c, request{
		method: http.MethodDelete,
		path:   path,
		header: http.Header{wire.StreamIDHeader: {strconv.FormatUint(id, 10)}},
	})
	if errors.Is(err, ErrNotFound) || status == http.StatusConflict {
		return nil // an earlier try dropped it, and its reply was lost
	}
	return err
}

// Status reports on the cluster's nodes and shards. An unhealthy cluster is
// not an error.
func (c *Client) Status(ctx context.Context) (Status, error) {
	s, _, err := call[Status](ctx, c, request{method: http.MethodGet, path: "/v1/status"})
	return s, err
}
