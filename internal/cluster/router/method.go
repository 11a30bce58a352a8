package router

import (
	"context"
	"errors"

	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// Method is a call that the leader of a group serves. Req and Resp are any
// types that msgpack can carry.
type Method[Req, Resp any] struct {
	Name string
	Bulk bool
}

type request[Req any] struct {
	Group raftlog.GroupID
	Body  Req
}

type reply[Resp any] struct {
	// Served is false if the node does not lead; Hint may then say who does.
	Served bool
	Hint   rpc.NodeID
	Body   Resp
}

func (m Method[Req, Resp]) method() rpc.Method[request[Req], reply[Resp]] {
	return rpc.Method[request[Req], reply[Resp]]{Name: m.Name, Bulk: m.Bulk}
}

// Handle serves the method. The node only believes that it leads: serve must
// confirm that, and may return raftlog.ErrNotLeader.
func (m Method[Req, Resp]) Handle(r *Router, serve func(context.Context, *replica.Replica, *Req) (*Resp, error)) {
	m.method().Handle(r.endpoint, func(ctx context.Context, req *request[Req]) (*reply[Resp], error) {
		own, ok := r.replicas.Get(req.Group)
		if !ok {
			return &reply[Resp]{}, nil
		}
		if leader := own.Group.Leader(); leader != r.endpoint.Node() {
			return &reply[Resp]{Hint: leader}, nil
		}
		resp, err := serve(ctx, own, &req.Body)
		if errors.Is(err, raftlog.ErrNotLeader) {
			return &reply[Resp]{Hint: own.Group.Leader()}, nil
		} else if err != nil {
			return nil, err
		}
		return &reply[Resp]{Served: true, Body: *resp}, nil
	})
}

// Call calls the leader of g, through elections and moves, until ctx ends or
// the leader refuses.
func (m Method[Req, Resp]) Call(ctx context.Context, r *Router, g raftlog.GroupID, body *Req) (*Resp, error) {
	req := &request[Req]{Group: g, Body: *body}
	var cause error
	for attempt := 0; ; attempt++ {
		node := r.Guess(g)
		resp, err := m.method().Call(ctx, r.endpoint, node, req)
		switch {
		case err == nil && resp.Served:
			return &resp.Body, nil
		case err == nil:
			r.Missed(g, node, resp.Hint)
		case ctx.Err() != nil:
			// Our own deadline says nothing about who leads.
		case rpc.CodeOf(err) == rpc.Unavailable, rpc.CodeOf(err) == rpc.Internal:
			cause = err
			r.Missed(g, node, "")
		case cause != nil && rpc.CodeOf(err) == rpc.Overloaded:
			return nil, rpc.Errorf(rpc.Overloaded, "%w; %w", err, ErrUnanswered)
		default:
			return nil, err
		}
		state := r.view.State()
		if _, used := state.PlaceOf(g); !used && g <= state.LastShardID {
			return nil, ErrGone
		}
		if Pause(ctx, attempt) != nil {
			return nil, noLeader(g, cause)
		}
	}
}

func noLeader(g raftlog.GroupID, cause error) error {
	if cause == nil {
		return rpc.Errorf(rpc.Unavailable, "%s has no leader that answers; see hhctl status", replica.Name(g))
	}
	return rpc.Errorf(rpc.Unavailable, "%s has no leader that answers (%v); see hhctl status", replica.Name(g), cause)
}

// A leader changes state, and its callers write back what it tells them, so
// neither side may drop a field.
func (*request[Req]) RefusesUnknownFields() {}
func (*reply[Resp]) RefusesUnknownFields()  {}
