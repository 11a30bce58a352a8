package rpc

import (
	"context"
	"sync"
)

// caller is the dialling end of a connection. It matches replies to calls.
type caller struct {
	conn *conn
	peer string // for errors

	mu      sync.Mutex
	last    uint64
	waiting map[uint64]chan frame
}

func (c *caller) run() {
	c.conn.run(true, func() int { return maxPayload }, func(f frame) error {
		if f.kind == kindReply || f.kind == kindError {
			if reply := c.take(f.call); reply != nil {
				reply <- f
			}
		}
		return nil
	})
}

func (c *caller) take(call uint64) chan frame {
	c.mu.Lock()
	defer c.mu.Unlock()
	reply := c.waiting[call]
	delete(c.waiting, call)
	return reply
}

// roundTrip sends an unsealed request and returns the body of its reply.
func (c *caller) roundTrip(ctx context.Context, request []byte) ([]byte, error) {
	reply := make(chan frame, 1)
	c.mu.Lock()
	c.last++
	call := c.last
	c.waiting[call] = reply
	c.mu.Unlock()
	if err := c.conn.send(seal(request, kindRequest, call)); err != nil {
		c.take(call)
		return nil, err
	}
	select {
	case f := <-reply:
		if f.kind == kindError {
			return nil, parseError(f.payload)
		}
		return f.payload, nil
	case <-ctx.Done():
		c.take(call)
		_ = c.conn.send(seal(newFrame(), kindCancel, call)) // only saves the callee work
		return nil, c.unavailable(ctx.Err())
	case <-c.conn.ctx.Done():
		c.take(call)
		return nil, c.unavailable(context.Cause(c.conn.ctx))
	}
}

func (c *caller) unavailable(cause error) error {
	return Errorf(Unavailable, "no answer from %s: %w", c.peer, cause)
}
