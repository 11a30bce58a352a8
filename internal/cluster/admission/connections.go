package admission

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"os"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/rpc"
)

const (
	// maxHeader has room for several of the longest keys, percent-encoded.
	maxHeader     = 256 << 10
	headerTimeout = 10 * time.Second
	idleTimeout   = 2 * time.Minute
	// stride is how many bytes a client must move in each ClientTimeout.
	stride = 64 << 10
)

// Connections bounds an HTTP server's connections, and cuts off slow ones.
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

type surplusKey struct{}

// Configure sets up a server, which must serve a listener from Listen.
func (c *Connections) Configure(s *http.Server) {
	s.MaxHeaderBytes, s.ReadHeaderTimeout, s.IdleTimeout = maxHeader, min(headerTimeout, c.timeout), idleTimeout
	s.ConnContext = func(ctx context.Context, socket net.Conn) context.Context {
		if secured, ok := socket.(*tls.Conn); ok {
			socket = secured.NetConn()
		}
		if own, ok := socket.(*conn); ok && own.surplus {
			return context.WithValue(ctx, surplusKey{}, true)
		}
		return ctx
	}
	next := s.Handler
	s.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if c.isSurplus(r) {
			w.Header().Set("Connection", "close")
		}
		next.ServeHTTP(w, pace(w, r, c.timeout))
	})
}

func (c *Connections) isSurplus(r *http.Request) bool {
	return c.Open() > c.limit && r.Context().Value(surplusKey{}) != nil
}

// Room is nil unless r came on a connection over the limit.
func (c *Connections) Room(r *http.Request) error {
	if c.isSurplus(r) {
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

// tcpConn leaves out ReadFrom, which would go around Write. net/http uses
// CloseWrite so that a refusal arrives although the body was not read.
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
		n, err = c.tcpConn.Write(b[written:min(len(b), written+stride)])
		written += n
	}
	if errors.Is(err, os.ErrDeadlineExceeded) && !c.slow.Swap(true) {
		c.all.refused("slow_client")
	}
	return written, err
}

func (c *conn) Close() error {
	if !c.closed.Swap(true) {
		c.all.open.Add(-1)
	}
	return c.tcpConn.Close()
}
