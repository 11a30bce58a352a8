package rpc

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
)

const (
	dialTimeout = callerTimeoutTicks * tick
	redialPause = 50 * time.Millisecond // for this long after a failed dial, calls get its error without dialling
)

type linkKey struct {
	node NodeID
	bulk bool
}

// link is one attempt to connect and, if that succeeds, the connection.
type link struct {
	stop   context.CancelCauseFunc
	ready  chan struct{} // closed once caller or err is set
	caller *caller
	err    error
}

func (l *link) broken() bool {
	select {
	case <-l.ready:
		return l.caller != nil && l.caller.conn.ctx.Err() != nil
	default:
		return false
	}
}

// connect returns the connection for key. Concurrent calls share one dial.
func (e *Endpoint) connect(ctx context.Context, key linkKey) (*caller, error) {
	e.mu.RLock()
	l := e.links[key]
	e.mu.RUnlock()
	if l == nil || l.broken() {
		if l = e.newLink(key); l == nil {
			return nil, errClosed
		}
	}
	select {
	case <-l.ready:
		return l.caller, l.err
	case <-ctx.Done():
		return nil, Errorf(Unavailable, "connecting to node %s: %w", key.node, ctx.Err())
	}
}

func (e *Endpoint) newLink(key linkKey) *link {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.ctx.Err() != nil {
		return nil
	}
	if l := e.links[key]; l != nil && !l.broken() {
		return l
	}
	ctx, stop := context.WithCancelCause(e.ctx)
	l := &link{stop: stop, ready: make(chan struct{})}
	e.links[key] = l
	e.wg.Go(func() {
		defer stop(nil)
		e.runLink(ctx, key.node, l)
		e.mu.Lock()
		defer e.mu.Unlock()
		if e.links[key] == l {
			delete(e.links, key)
		}
	})
	return l
}

func (e *Endpoint) runLink(ctx context.Context, node NodeID, l *link) {
	if addr, ok := e.config.Resolve(node); ok && node != "" {
		l.caller, l.err = e.dial(ctx, addr, node)
	} else {
		l.err = Errorf(Unavailable, "the address of node %q is not known", node)
	}
	close(l.ready)
	if l.err == nil {
		l.caller.run()
		e.config.Logger.Debug("connection ended", "node", node, "cause", context.Cause(l.caller.conn.ctx))
		return
	}
	sleep.For(ctx, redialPause)
}

// dial connects to node, or to any if that is empty. The connection lasts
// until ctx ends, and the caller must run it.
func (e *Endpoint) dial(ctx context.Context, addr string, node NodeID) (*caller, error) {
	peer := addr
	if node != "" {
		peer = fmt.Sprintf("node %s at %s", node, addr)
	}
	dialing, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	socket, err := e.config.Dial(dialing, addr)
	if err != nil {
		return nil, Errorf(Unavailable, "cannot reach %s: %w", peer, err)
	}
	disarm := context.AfterFunc(dialing, func() { socket.Close() })
	err = e.greet(socket, node)
	if !disarm() {
		err = fmt.Errorf("no handshake: %w", dialing.Err())
	}
	if err != nil {
		socket.Close()
		return nil, Errorf(Unavailable, "cannot reach %s: %w", peer, err)
	}
	return &caller{conn: newConn(ctx, socket), peer: peer, waiting: map[uint64]chan frame{}}, nil
}

func (e *Endpoint) greet(socket net.Conn, node NodeID) error {
	if err := writeHello(socket, e.hello(node)); err != nil {
		return err
	}
	h, err := readHello(socket)
	if err != nil {
		return err
	}
	if node != "" && h.From != node {
		return fmt.Errorf("that address now belongs to node %s", h.From)
	}
	// A call by address is how a node finds out who is there, of whatever release.
	if node != "" {
		err = e.admit(h)
	}
	return errors.Join(h.checkVersion(), err)
}
