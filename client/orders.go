package client

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
)

// Scale orders the cluster to split shards until it has that many. Like Drain
// and Remove it returns once the order is stored; Status shows the progress.
func (c *Client) Scale(ctx context.Context, shards int) error {
	_, _, err := call[struct{}](ctx, c, request{method: http.MethodPost, path: "/v1/scale", query: url.Values{"shards": {strconv.Itoa(shards)}}})
	return err
}

// Drain orders a running node, named by id or address, to hand over its replicas
// and retire. It returns the node's id.
func (c *Client) Drain(ctx context.Context, node string) (id string, err error) {
	return c.retire(ctx, node, "drain")
}

// Remove orders the replicas of a dead node, named by id or address, to be rebuilt
// on the others, and the node retired. It returns the node's id.
func (c *Client) Remove(ctx context.Context, node string) (id string, err error) {
	return c.retire(ctx, node, "remove")
}

func (c *Client) retire(ctx context.Context, node, how string) (string, error) {
	if strings.Trim(node, ".") == "" || strings.Contains(node, "/") {
		return "", errors.New("a node is named by its id or as HOST:PORT; hhctl status lists both")
	}
	n, _, err := call[NodeStatus](ctx, c, request{method: http.MethodPost, path: "/v1/nodes/" + url.PathEscape(node) + "/" + how})
	return n.ID, err
}
