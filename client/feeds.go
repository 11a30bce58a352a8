package client

import (
	"context"
	"crypto/rand"
	"net/http"
	"net/url"

	"github.com/hhcluster/hhcluster/internal/wire"
)

const feedsPath = "/v1/feeds"

// Feed is a set of streams that are filled from one reading of each record.
type Feed struct {
	Name string `json:"name"`
	// ID tells a feed from a dropped one that had the same name.
	ID uint64 `json:"id"`
	// Streams is sorted by name.
	Streams []FeedStream `json:"streams"`
}

// FeedStream is one stream of a feed. Its Name begins with the feed's, and its
// Bytes is not filled in.
type FeedStream struct {
	Stream
	// Input has the input flags that make its events, such as "field" and "where".
	Input url.Values `json:"input"`
}

// CreateFeed defines a feed by the YAML or JSON that docs/feeds.md describes. If the
// feed exists, it gains the streams that it lacks. created reports whether any stream is new.
func (c *Client) CreateFeed(ctx context.Context, name string, definition []byte) (f Feed, created bool, err error) {
	if err := wire.CheckStreamName(name); err != nil {
		return Feed{}, false, err
	}
	f, status, err := call[Feed](ctx, c, request{
		method: http.MethodPut,
		path:   feedsPath + "/" + name,
		header: http.Header{"Content-Type": {"application/yaml"}},
		body:   definition,
	})
	return f, status == http.StatusCreated, err
}

// Feed returns a feed's definition, or an error that matches ErrNotFound.
func (c *Client) Feed(ctx context.Context, name string) (Feed, error) {
	if err := wire.CheckStreamName(name); err != nil {
		return Feed{}, err
	}
	f, _, err := call[Feed](ctx, c, request{method: http.MethodGet, path: feedsPath + "/" + name})
	return f, err
}

// Feeds returns every feed, sorted by name.
func (c *Client) Feeds(ctx context.Context) ([]Feed, error) {
	type list struct {
		Feeds []Feed `json:"feeds"`
	}
	l, _, err := call[list](ctx, c, request{method: http.MethodGet, path: feedsPath})
	return l.Feeds, err
}

// DropFeed deletes a feed, with its streams and their counts.
func (c *Client) DropFeed(ctx context.Context, name string) error {
	f, err := c.Feed(ctx, name)
	if err != nil {
		return err
	}
	return c.drop(ctx, feedsPath+"/"+name, f.ID)
}

// ResetFeed is ResetStream for all the streams of a feed.
func (c *Client) ResetFeed(ctx context.Context, name string) error {
	return c.reset(ctx, feedsPath, name)
}

// ResetStream forgets a stream's counts and batch ids. The stream keeps its
// definition and its ID, and its writers go on.
func (c *Client) ResetStream(ctx context.Context, name string) error {
	return c.reset(ctx, streamsPath, name)
}

func (c *Client) reset(ctx context.Context, under, name string) error {
	if err := wire.CheckStreamName(name); err != nil {
		return err
	}
	// With an id, a delayed try cannot forget what came after the reset.
	_, _, err := call[struct{}](ctx, c, request{
		method: http.MethodPost,
		path:   under + "/" + name + "/reset",
		header: http.Header{wire.IdempotencyHeader: {rand.Text()}},
	})
	return err
}
