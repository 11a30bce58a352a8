package auth

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
)

// ErrSecret is wrapped by the errors of a connection between two nodes that do
// not share a secret.
var ErrSecret = errors.New("give every node the same --secret-file or HH_SECRET")

var (
	errOtherSecret = fmt.Errorf("it has another cluster secret than this node; %w", ErrSecret)
	errItHasNone   = fmt.Errorf("it has no cluster secret, and this node has one; %w", ErrSecret)
	errWeHaveNone  = fmt.Errorf("it has a cluster secret, and this node has none; %w", ErrSecret)
)

// A node with a secret speaks TLS, and one without speaks plain rpc. When they meet,
// each sends a refusal that the other can recognise before it hangs up, so that
// both can say what is wrong. No rpc hello starts as these do.
const (
	tlsGreeting  = "\x16\x03\x01"
	tlsRefusal   = "\x15\x03\x03\x00\x02\x02\x28" // the alert handshake_failure
	plainRefusal = "no cluster secret here\n"
)

// Peers makes the connections between nodes.
type Peers struct {
	Keys Keys
	// Refused is told of each connection, in or out, that fails with ErrSecret.
	Refused func(peer net.Addr, why error)
}

// Listen secures what l accepts. A handshake runs within the first Read.
func (p Peers) Listen(l net.Listener) net.Listener { return peerListener{l, p} }

type peerListener struct {
	net.Listener
	peers Peers
}

func (l peerListener) Accept() (net.Conn, error) {
	raw, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.peers.wrap(raw, tls.Server), nil
}

// Dial is the counterpart of Listen. A handshake runs within the first Write.
func (p Peers) Dial(ctx context.Context, addr string) (net.Conn, error) {
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	return p.wrap(raw, tls.Client), nil
}

func (p Peers) wrap(raw net.Conn, role func(net.Conn, *tls.Config) *tls.Conn) net.Conn {
	if p.Keys.tls == nil {
		return &plainConn{Conn: raw, peers: p}
	}
	return &tlsConn{role(raw, p.Keys.tls), p}
}

func (p Peers) refuse(c net.Conn, why error) error {
	p.Refused(c.RemoteAddr(), why)
	return why
}

type plainConn struct {
	net.Conn
	peers Peers
	begun bool
}

func (c *plainConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	if c.begun {
		return n, err
	}
	c.begun = true
	if bytes.HasPrefix(b[:n], []byte(tlsGreeting)) {
		_, _ = c.Write([]byte(plainRefusal)) // a courtesy
	} else if !bytes.HasPrefix(b[:n], []byte(tlsRefusal)) {
		return n, err
	}
	return 0, c.peers.refuse(c, errWeHaveNone)
}

type tlsConn struct {
	*tls.Conn
	peers Peers
}

func (c *tlsConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	return n, c.explain(err)
}

func (c *tlsConn) Write(b []byte) (int, error) {
	n, err := c.Conn.Write(b)
	return n, c.explain(err)
}

// Close skips TLS's close_notify, which can block for seconds on a stuck peer.
// Frames carry their length, so a connection that is cut short is still noticed.
func (c *tlsConn) Close() error { return c.NetConn().Close() }

func (c *tlsConn) explain(err error) error {
	if err == nil {
		return nil
	}
	if header, ok := errors.AsType[tls.RecordHeaderError](err); ok && header.Conn != nil {
		_, _ = header.Conn.Write([]byte(tlsRefusal)) // a courtesy
		return c.peers.refuse(c, errItHasNone)
	}
	// crypto/tls does not export the type of the alerts that it receives.
	alert, ok := errors.AsType[*net.OpError](err)
	if errors.Is(err, errOtherSecret) || ok && alert.Op == "remote error" && alert.Err.Error() == "tls: bad certificate" {
		return c.peers.refuse(c, errOtherSecret)
	}
	return err
}
