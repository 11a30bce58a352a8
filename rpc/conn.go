package rpc

import (
	"bufio"
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Silence is counted in ticks, not in time, so that a process which was
	// itself paused does not blame its peers.
	tick               = 250 * time.Millisecond
	callerTimeoutTicks = 6
	calleeTimeoutTicks = 40

	bufferSize = 32 << 10
	maxQueued  = 256 << 20
)

var (
	errSilent    = errors.New("it has stopped answering")
	errQueueFull = Errorf(Overloaded, "too much is waiting to be sent to another node")
)

// conn moves frames over one connection, in whichever role.
type conn struct {
	socket net.Conn
	ctx    context.Context // ends with the connection; its cause says why
	fail   context.CancelCauseFunc
	heard  atomic.Bool // bytes arrived since the last tick
	wake   chan struct{}

	mu     sync.Mutex
	queue  [][]byte
	queued int // bytes not yet written
}

func newConn(ctx context.Context, socket net.Conn) *conn {
	c := &conn{socket: socket, wake: make(chan struct{}, 1)}
	c.ctx, c.fail = context.WithCancelCause(ctx)
	return c
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.socket.Read(p)
	if n > 0 {
		c.heard.Store(true)
	}
	return n, err
}

// run hands each frame to receive, which must not block, until the connection
// ends. limit gives the size allowed to the next frame.
func (c *conn) run(caller bool, limit func() int, receive func(frame) error) {
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(c.write)
	wg.Go(func() { c.watch(caller) })
	r := bufio.NewReaderSize(c, bufferSize)
	for {
		_, err := r.Peek(1) // the limit may rise while the connection is idle
		var f frame
		if err == nil {
			f, err = readFrame(r, limit())
		}
		if err == nil {
			err = receive(f)
		}
		if err != nil {
			c.fail(err)
			return
		}
	}
}

// send queues a sealed frame and never blocks.
func (c *conn) send(b []byte) error {
	limit := maxQueued
	if len(b) <= bufferSize {
		limit += maxQueued / 16 // extra room, so that the refusal itself can be sent
	}
	c.mu.Lock()
	if c.queued >= limit {
		c.mu.Unlock()
		return errQueueFull
	}
	c.queue = append(c.queue, b)
	c.queued += cap(b)
	c.mu.Unlock()
	select {
	case c.wake <- struct{}{}:
	default:
	}
	return nil
}

// write sends whatever gathered during the previous write in one go.
func (c *conn) write() {
	w := bufio.NewWriterSize(c.socket, bufferSize)
	var batch [][]byte
	for {
		select {
		case <-c.wake:
		case <-c.ctx.Done():
			return
		}
		c.mu.Lock()
		batch, c.queue = c.queue, batch[:0]
		c.mu.Unlock()
		size := 0
		for _, b := range batch {
			size += cap(b)
			_, _ = w.Write(b) // Flush repeats the error
		}
		clear(batch)
		if err := w.Flush(); err != nil {
			c.fail(err)
			return
		}
		c.mu.Lock()
		c.queued -= size
		c.mu.Unlock()
	}
}

// watch closes the socket when the connection ends or falls silent. The caller
// pings on each tick, and the callee only when it has heard something. So the caller
// hears silence if either direction is broken, but not while a long frame is on
// its way.
func (c *conn) watch(caller bool) {
	defer c.socket.Close()
	timeoutTicks := calleeTimeoutTicks
	if caller {
		timeoutTicks = callerTimeoutTicks
	}
	ping := seal(newFrame(), kindPing, 0)
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for silent := 0; silent < timeoutTicks; {
		select {
		case <-ticker.C:
		case <-c.ctx.Done():
			return
		}
		if silent++; c.heard.Swap(false) {
			silent = 0
		}
		if caller || silent == 0 {
			_ = c.send(ping) // If the queue is full, its frames show the peer that this end is alive.
		}
	}
	c.fail(errSilent)
}
