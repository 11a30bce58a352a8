package rpc

import (
	"context"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type text struct{ Text string }

// blob is a Raw message.
type blob []byte

func (b *blob) AppendRaw(dst []byte) []byte { return append(dst, *b...) }

func (b *blob) DecodeRaw(data []byte) error {
	*b = data
	return nil
}

func echo[T any](_ context.Context, req *T) (*T, error) { return req, nil }

func echoMethod() Method[text, text] { return Method[text, text]{Name: "echo"} }

// network is the address book of a test's endpoints.
type network struct {
	t     *testing.T
	addrs sync.Map
	dials atomic.Int32
}

// start makes an endpoint that echoes, at a new address.
func (n *network) start(id NodeID, cluster string) *Endpoint {
	e := NewEndpoint(Config{
		Listener: n.listen(id), Node: id,
		Resolve: func(id NodeID) (string, bool) {
			addr := n.addr(id)
			return addr, addr != ""
		},
		Dial: func(ctx context.Context, addr string) (net.Conn, error) {
			n.dials.Add(1)
			return new(net.Dialer).DialContext(ctx, "tcp", addr)
		},
	})
	e.SetCluster(cluster)
	echoMethod().Handle(e, echo)
	n.t.Cleanup(func() { must(n.t, e.Close()) })
	return e
}

func (n *network) listen(id NodeID) net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(n.t, err)
	n.addrs.Store(id, l.Addr().String())
	return l
}

func (n *network) addr(id NodeID) string {
	v, _ := n.addrs.Load(id)
	addr, _ := v.(string)
	return addr
}

// mock plays node id for one connection, which stays open until the caller leaves.
func (n *network) mock(id NodeID, play func(net.Conn)) {
	l := n.listen(id)
	n.t.Cleanup(func() { l.Close() })
	go func() {
		socket, err := l.Accept()
		if err != nil {
			return
		}
		defer socket.Close()
		play(socket)
		for err == nil {
			_, err = readFrame(socket, maxPayload)
		}
	}()
}

func pair(t *testing.T) (n *network, a, b *Endpoint) {
	n = &network{t: t}
	return n, n.start("a", "c"), n.start("b", "c")
}

// hang installs a method that waits for its context, and reports each call's.
func hang(e *Endpoint) (Method[text, text], chan context.Context) {
	m, calls := Method[text, text]{Name: "hang"}, make(chan context.Context, 2*maxRunning)
	m.Handle(e, func(ctx context.Context, _ *text) (*text, error) {
		calls <- ctx
		<-ctx.Done()
		return nil, ctx.Err()
	})
	return m, calls
}

func later(ctx context.Context, m Method[text, text], e *Endpoint, to NodeID) chan error {
	result := make(chan error, 1)
	go func() {
		_, err := m.Call(ctx, e, to, &text{})
		result <- err
	}()
	return result
}

func ping(t *testing.T, e *Endpoint, to NodeID) error {
	return <-later(t.Context(), echoMethod(), e, to)
}

func wantError(t *testing.T, err error, code Code, part string) {
	t.Helper()
	if err == nil || CodeOf(err) != code || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v (code %d), want code %d and %q", err, CodeOf(err), code, part)
	}
}

func eventually(t *testing.T, step func() error) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(5 * time.Millisecond) {
		if err := step(); err == nil || time.Now().After(deadline) {
			must(t, err)
			return
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
