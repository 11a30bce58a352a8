package admission

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/rpc"
)

// Stride is how many bytes a client must send or take in each ClientTimeout.
const Stride = 64 << 10

// SlowClient is the Reason for cutting off a client that is slower than that.
const SlowClient = "slow_client"

// Connections bounds the clients' connections, and cuts off slow ones.
//
// Some connections over the limit are let in all the same, to be told so and
// to let probes through. Any beyond those are closed unread.
type Connections struct {
	limit   int64
	timeout time.Duration
	refused func(reason string)
	open    atomic.Int64
}

// NewConnections applies c. It calls refused for a connection that it cuts off.
func NewConnections(c Settings, refused func(reason string)) *Connections {
	return &Connections{limit: int64(c.MaxConnections), timeout: c.ClientTimeout, refused: refused}
}

// Open is the number of connections now.
func (c *Connections) Open() int64 { return c.open.Load() }

// Timeout is the node's --client-timeout.
func (c *Connections) Timeout() time.Duration { return c.timeout }

// BodyError explains a failure to read what a client was sending.
func BodyError(err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return Refuse(SlowClient, rpc.Invalid, "the body came too slowly for the node's --client-timeout, and nothing was changed; send it in smaller pieces")
	}
	return rpc.Errorf(rpc.Invalid, "the body is cut short or is not in its Content-Encoding (%w); nothing was changed, so send it again", err)
}

type surplusKey struct{}

// Context returns the context for the requests of a connection from Listen.
func (c *Connections) Context(ctx context.Context, socket net.Conn) context.Context {
	if secured, ok := socket.(*tls.Conn); ok {
		socket = secured.NetConn()
	}
	if own, ok := socket.(*conn); ok && own.surplus {
		return context.WithValue(ctx, surplusKey{}, true)
	}
	return ctx
}

// IsSurplus reports whether a request came on a connection that was over the
// limit when it was accepted, and the node is still over the limit.
func (c *Connections) IsSurplus(ctx context.Context) bool {
	return c.Open() > c.limit && ctx.Value(surplusKey{}) != nil
}

// Check refuses a request that IsSurplus.
func (c *Connections) Check(ctx context.Context) error {
	if c.IsSurplus(ctx) {
		return Refuse("connections", rpc.Unavailable, "this node has %d connections, its --max-connections; try again in a moment, or use another node", c.limit)
	}
	return nil
}

// Listen counts what l accepts.
func (c *Connections) Listen(l *net.TCPListener) net.Listener { return listener{l, c} }

type listener struct {
	*net.TCPListener
	all *Connections
}

func (l listener) Accept() (net.Conn, error) {
	for {
		socket, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		over := l.all.open.Add(1) - l.all.limit
		c := &conn{tcpConn: socket, all: l.all, surplus: over > 0}
		if over <= 64+l.all.limit/4 {
			return c, nil
		}
		l.all.refused("connections")
		c.Close()
	}
}

// tcpConn hides ReadFrom, which would bypass the deadlines in Write. It keeps
// CloseWrite, which a server needs to deliver a refusal without reading the body.
type tcpConn interface {
	net.Conn
	CloseWrite() error
}

type conn struct {
	tcpConn
	all          *Connections
	surplus      bool
	closed, slow atomic.Bool
}

func (c *conn) Write(b []byte) (written int, err error) {
	if c.slow.Load() {
		return 0, os.ErrDeadlineExceeded
	}
	for written < len(b) && err == nil {
		_ = c.SetWriteDeadline(time.Now().Add(c.all.timeout)) // If it fails, so does Write.
		var n int
		n, err = c.tcpConn.Write(b[written:min(len(b), written+Stride)])
		written += n
	}
	if errors.Is(err, os.ErrDeadlineExceeded) && !c.slow.Swap(true) {
		c.all.refused(SlowClient)
	}
	return written, err
}

func (c *conn) Close() error {
	if !c.closed.Swap(true) {
		c.all.open.Add(-1)
	}
	return c.tcpConn.Close()
}
