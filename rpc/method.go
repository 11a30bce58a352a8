package rpc

import (
	"context"
	"math"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/pack"
)

// Method names a call and its messages, which travel as msgpack unless they are Raw.
type Method[Req, Resp any] struct {
	Name string
	// Bulk calls have their own connection, so that they never delay heartbeats.
	Bulk bool
	// Open methods can be called by address, by and on a node of no or another cluster.
	Open bool
}

// Raw is a message with an encoding of its own, for the hottest calls.
type Raw interface {
	AppendRaw(dst []byte) []byte
	// DecodeRaw must check everything, and may keep data.
	DecodeRaw(data []byte) error
}

// Handle makes f answer m on e, each call on its own goroutine. f must return
// soon after its context ends: at the caller's deadline, or when the caller goes.
func (m Method[Req, Resp]) Handle(e *Endpoint, f func(ctx context.Context, req *Req) (*Resp, error)) {
	if len(m.Name) > math.MaxUint8 {
		panic("rpc: method name too long: " + m.Name)
	}
	answer := func(ctx context.Context, req *Req) (*Resp, error) {
		resp, err := f(ctx, req)
		if err != nil {
			return nil, err
		}
		if resp == nil {
			resp = new(Resp)
		}
		return resp, nil
	}
	h := &handler{open: m.Open, local: answer}
	h.serve = func(ctx context.Context, body []byte) ([]byte, error) {
		req, err := decode[Req](body)
		if err != nil {
			return nil, Errorf(Invalid, "request of %s: %w", m.Name, err)
		}
		resp, err := answer(ctx, req)
		if err != nil {
			return nil, err
		}
		return encode(newFrame(), resp, maxPayload)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.handlers[m.Name] = h
}

// Call calls m on a node. On e's own node that is a plain function call, in
// which caller and handler share the messages.
func (m Method[Req, Resp]) Call(ctx context.Context, e *Endpoint, to NodeID, req *Req) (*Resp, error) {
	if to != e.Node() {
		c, err := e.connect(ctx, linkKey{to, m.Bulk})
		if err != nil {
			return nil, err
		}
		return m.call(ctx, c, req)
	}
	h, err := e.handler([]byte(m.Name))
	if err != nil {
		return nil, err
	}
	f, ok := h.local.(func(context.Context, *Req) (*Resp, error))
	if !ok {
		return nil, Errorf(Internal, "method %s is handled with other message types", m.Name)
	}
	return f(ctx, req)
}

// CallAddr calls an Open method on whichever node is at addr, over a
// connection made for this call.
func (m Method[Req, Resp]) CallAddr(ctx context.Context, e *Endpoint, addr string, req *Req) (*Resp, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(e.ctx, cancel)()
	c, err := e.dial(ctx, addr, "")
	if err != nil {
		return nil, err
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		c.run()
	}()
	resp, err := m.call(ctx, c, req)
	cancel()
	<-done
	return resp, err
}

func (m Method[Req, Resp]) call(ctx context.Context, c *caller, req *Req) (*Resp, error) {
	if err := ctx.Err(); err != nil {
		return nil, c.unavailable(err)
	}
	var timeout time.Duration
	if deadline, ok := ctx.Deadline(); ok {
		timeout = max(time.Until(deadline), 0) + time.Millisecond // the wire rounds down
	}
	limit := maxPayload
	if m.Open {
		limit = maxOpenPayload
	}
	b, err := encode(appendRequestHead(newFrame(), m.Name, timeout), req, limit)
	if err != nil {
		return nil, err
	}
	if b, err = c.roundTrip(ctx, b); err != nil {
		return nil, err
	}
	resp, err := decode[Resp](b)
	if err != nil {
		return nil, Errorf(Internal, "reply to %s from %s: %w", m.Name, c.peer, err)
	}
	return resp, nil
}

func encode[T any](b []byte, v *T, limit int) (_ []byte, err error) {
	if raw, ok := any(v).(Raw); ok {
		b = raw.AppendRaw(b)
	} else if b, err = pack.Append(b, v); err != nil {
		return nil, err
	}
	if size := len(b) - headerSize; size > limit {
		return nil, Errorf(TooLarge, "a message of %d bytes is over the limit of %d between nodes", size, limit)
	}
	return b, nil
}

func decode[T any](data []byte) (*T, error) {
	v := new(T)
	if raw, ok := any(v).(Raw); ok {
		return v, raw.DecodeRaw(data)
	}
	if _, ok := any(v).(pack.Strict); ok {
		return v, pack.DecodeStrict(data, v)
	}
	return v, pack.Decode(data, v)
}
