package client

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// Top returns a stream's heaviest keys, or those over a threshold. The answer
// includes every event that was acknowledged before the call.
func (c *Client) Top(ctx context.Context, stream string, q sketches.Query) (merge.Answer, error) {
	if len(q.Keys) > 0 {
		return merge.Answer{}, errors.New("a query for the top takes no keys; ask for them with Count")
	}
	if q.Series {
		return merge.Answer{}, errors.New("a query for the top has no steps; ask for them with Series")
	}
	return c.ask(ctx, stream, "top", q)
}

// Series returns a time window's total and some keys' counts, step by step. Keys are
// written as for Count. With none, it follows the span's q.K heaviest, by default 5.
func (c *Client) Series(ctx context.Context, stream string, q sketches.Query, keys ...string) (merge.Answer, error) {
	return c.askAbout(ctx, stream, "series", q, keys)
}

// Count returns bounds on the weight of each key, heaviest first. Keys are
// written as merge.Item.Key has them, so a key of several fields is one row of
// CSV.
func (c *Client) Count(ctx context.Context, stream string, keys ...string) (merge.Answer, error) {
	return c.CountLast(ctx, stream, sketches.Window{}, keys...)
}

// CountLast is Count for the latest part of a stream's window.
func (c *Client) CountLast(ctx context.Context, stream string, last sketches.Window, keys ...string) (merge.Answer, error) {
	return c.CountIn(ctx, stream, sketches.Query{Last: last}, keys...)
}

// CountIn is Count within the range of time, or the group, that q names.
func (c *Client) CountIn(ctx context.Context, stream string, q sketches.Query, keys ...string) (merge.Answer, error) {
	if len(keys) == 0 {
		return merge.Answer{}, errors.New("no key is given; give at least one to count")
	}
	return c.askAbout(ctx, stream, "count", q, keys)
}

func (c *Client) askAbout(ctx context.Context, stream, route string, q sketches.Query, keys []string) (merge.Answer, error) {
	q.Keys = slices.Clone(q.Keys)
	// "a,b" may be one field or two. A node of release 1 answers only for the one that is named.
	for _, key := range keys {
		q.Keys = append(q.Keys, wire.PlainKey(key))
		if tuple, ok := wire.TupleKey(key); ok && hasSeveralParts(tuple) {
			q.Keys = append(q.Keys, tuple)
		}
	}
	answer, err := c.ask(ctx, stream, route, q)
	if len(keys) > 0 {
		answer.Items = wire.Resolve(answer.Items, func(it merge.Item) (string, bool) { return it.Key, len(it.Parts) == 0 })
		wire.ResolveSeries(&answer)
	}
	return answer, err
}

func hasSeveralParts(stored string) bool {
	_, parts := sketches.DecodeKey(stored)
	return len(parts) > 1
}

func (c *Client) ask(ctx context.Context, stream, route string, q sketches.Query) (merge.Answer, error) {
	answer, err := get[merge.Answer](ctx, c, stream, route, wire.EncodeQuery(q))
	if answer.Group != nil && q.Group != nil {
		*answer.Group, _ = sketches.DecodeKey(*q.Group) // JSON loses the bytes that are not UTF-8.
	}
	return answer, err
}

func get[T merge.Answer | merge.Rules](ctx context.Context, c *Client, stream, route string, query url.Values) (answer T, err error) {
	if err := wire.CheckStreamName(stream); err != nil {
		return answer, err
	}
	if c.options.AllowPartial {
		query.Set("allow_partial", "true")
	}
	answer, _, err = call[T](ctx, c, request{
		method: http.MethodGet,
		path:   streamsPath + "/" + stream + "/" + route,
		query:  query,
	})
	return answer, err
}

// Rules returns the association rules of a stream of itemsets. The answer
// includes every basket that was acknowledged before the call.
func (c *Client) Rules(ctx context.Context, stream string, q merge.RuleQuery) (merge.Rules, error) {
	return get[merge.Rules](ctx, c, stream, "rules", wire.EncodeRuleQuery(q))
}
