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
	_, err := c.Rescale(ctx, ScaleOrder{Shards: shards})
	return err
}

// ScaleOrder is the shape that a cluster is to have. A zero leaves that number as it is.
type ScaleOrder struct {
	Shards int
	// Replicas is for each shard. It can rise or fall.
	Replicas int
	// DryRun asks only for the cost, or the refusal, and orders nothing.
	DryRun bool
}

// ScaleCost is an estimate, from what the streams hold now, of what a ScaleOrder takes.
type ScaleCost struct {
	// Shards and Replicas are the cluster's once the order has been carried out.
	Shards   int `json:"shards"`
	Replicas int `json:"replicas"`
	// These are the bytes that the shards of the fullest node hold before, after
	// and at the worst moment in between.
	MemoryNow   int64 `json:"memory_now"`
	MemoryAfter int64 `json:"memory_after"`
	MemoryPeak  int64 `json:"memory_peak"`
	// MaxMemory is the least --max-memory of any node. Release 1 makes no estimate, and leaves it zero.
	MaxMemory int64 `json:"max_memory"`
	// CopyBytes is what new replicas take over the network.
	CopyBytes int64 `json:"copy_bytes"`
}

// Rescale is Scale for both shards and replicas. The cluster refuses an order
// that its nodes lack the memory for.
func (c *Client) Rescale(ctx context.Context, order ScaleOrder) (ScaleCost, error) {
	query := url.Values{}
	if order.Shards != 0 || order.Replicas == 0 {
		query.Set("shards", strconv.Itoa(order.Shards))
	}
	if order.Replicas != 0 {
		query.Set("replicas", strconv.Itoa(order.Replicas))
	}
	if order.DryRun {
		query.Set("dry_run", "true")
	}
	cost, _, err := call[ScaleCost](ctx, c, request{method: http.MethodPost, path: "/v1/scale", query: query})
	return cost, err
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
