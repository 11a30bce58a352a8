package rpc

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
)

const (
	maxConnections = 4096
	// Each method has limits of its own, so that a flood of one cannot starve another.
	maxRunning      = 4096
	maxRunningBytes = 256 << 20
)

type handler struct {
	open  bool
	local any                                                    // the typed function, for calls to self
	serve func(ctx context.Context, body []byte) ([]byte, error) // returns an unsealed frame

	running, bytes atomic.Int64
}

// admit counts a call in, and reports whether it may run. Either way, release must follow.
func (h *handler) admit(size int) bool {
	running, bytes := h.running.Add(1), h.bytes.Add(int64(size))
	return running <= maxRunning && bytes <= maxRunningBytes
}

func (h *handler) release(size int) {
	h.running.Add(-1)
	h.bytes.Add(-int64(size))
}

func (e *Endpoint) handler(method []byte) (*handler, error) {
	if e.ctx.Err() != nil {
		return nil, errClosed
	}
	e.mu.RLock()
	defer e.mu.RUnlock()
	if h := e.handlers[string(method)]; h != nil {
		return h, nil
	}
	return nil, Errorf(Unavailable, "node %s does not serve %q yet", e.Node(), string(method))
}

func (e *Endpoint) accept() {
	slots := make(chan struct{}, maxConnections)
	for {
		select {
		case slots <- struct{}{}:
		case <-e.ctx.Done():
			return
		}
		socket, err := e.config.Listener.Accept()
		if err == nil {
			e.wg.Go(func() {
				e.serve(socket)
				<-slots
			})
			continue
		}
		if <-slots; e.ctx.Err() != nil || errors.Is(err, net.ErrClosed) {
			return
		}
		e.config.Logger.Warn("cannot accept a connection from another node", "error", err)
		sleep.For(e.ctx, time.Second)
	}
}

func (e *Endpoint) serve(socket net.Conn) {
	defer socket.Close()
	greeting, cancel := context.WithTimeout(e.ctx, calleeTimeoutTicks*tick)
	defer cancel()
	disarm := context.AfterFunc(greeting, func() { socket.Close() })
	h, err := readHello(socket)
	if err == nil {
		// Answer another version too, so that the caller can say what is wrong.
		err = errors.Join(writeHello(socket, e.hello(h.From)), h.checkVersion())
	}
	if !disarm() || err != nil {
		e.config.Logger.Debug("connection refused", "from", socket.RemoteAddr(), "error", err)
		return
	}
	c := &callee{endpoint: e, conn: newConn(e.ctx, socket), peer: h, running: map[uint64]context.CancelFunc{}}
	c.conn.run(false, c.limit, c.receive)
}

// callee is the accepting end of a connection. It runs handlers.
type callee struct {
	endpoint *Endpoint
	conn     *conn
	peer     hello

	mu      sync.Mutex
	running map[uint64]context.CancelFunc
}

// member is asked anew for each frame: this node may join after the handshake.
func (c *callee) member() bool {
	return c.peer.Cluster != "" && c.peer.Cluster == *c.endpoint.cluster.Load() && c.peer.To == c.endpoint.Node()
}

func (c *callee) limit() int {
	if c.member() {
		return maxPayload
	}
	return maxOpenPayload
}

func (c *callee) receive(f frame) error {
	switch f.kind {
	case kindRequest:
		req, err := parseRequest(f.payload)
		if err != nil {
			return err
		}
		if err := c.start(f.call, req); err != nil {
			return c.conn.send(errorFrame(f.call, err))
		}
	case kindCancel:
		c.end(f.call)
	}
	return nil
}

// start refuses a call that is over the limits, and does not wait for room. It runs
// on the connection's reader, which would stop hearing pings.
func (c *callee) start(call uint64, req request) error {
	e := c.endpoint
	h, err := e.handler(req.method)
	if err != nil {
		return err
	}
	if !h.open && !c.member() {
		return Errorf(Unavailable, "node %s of cluster %q refuses a call meant for node %q of cluster %q",
			e.Node(), *e.cluster.Load(), c.peer.To, c.peer.Cluster)
	}
	if !h.open {
		if err := e.admit(c.peer); err != nil {
			return Errorf(Unavailable, "%w", err)
		}
	}
	size := len(req.body)
	if !h.admit(size) {
		h.release(size)
		return Errorf(Overloaded, "node %s is running too many calls of %s", e.Node(), req.method)
	}
	ctx, cancel := c.context(req.timeout)
	c.mu.Lock()
	c.running[call] = cancel
	c.mu.Unlock()
	e.wg.Go(func() {
		reply, err := h.serve(ctx, req.body)
		h.release(size)
		c.end(call)
		if err == nil && c.conn.send(seal(reply, kindReply, call)) != nil {
			err = Errorf(Unavailable, "node %s has too many replies waiting to be sent", e.Node())
		}
		if err != nil && c.conn.send(errorFrame(call, err)) != nil {
			c.conn.fail(errQueueFull)
		}
	})
	return nil
}

func (c *callee) context(timeout time.Duration) (context.Context, context.CancelFunc) {
	if timeout > 0 {
		return context.WithTimeout(c.conn.ctx, timeout)
	}
	return context.WithCancel(c.conn.ctx)
}

func (c *callee) end(call uint64) {
	c.mu.Lock()
	cancel := c.running[call]
	delete(c.running, call)
	c.mu.Unlock()
	if cancel != nil {
		cancel()
	}
}
