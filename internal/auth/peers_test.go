package auth

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hhcluster/hhcluster/rpc"
)

const (
	oldSecret = "the-old-secret-0123456789"
	newSecret = "the-new-secret-0123456789"
)

func secrets(t *testing.T, text string) Secrets {
	t.Helper()
	s, err := ParseSecrets("the test", text)
	if err != nil && text != "" {
		t.Fatal(err)
	}
	return s
}

// tap notes what passes through the connections of a listener.
type tap struct {
	net.Listener
	mu   sync.Mutex
	seen strings.Builder
}

type tapped struct {
	net.Conn
	tap *tap
}

func (l *tap) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	return tapped{c, l}, err
}

func (c tapped) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	c.tap.mu.Lock()
	defer c.tap.mu.Unlock()
	c.tap.seen.Write(b[:n])
	return n, err
}

// call has one node call another, and reports whether the callee ran the call,
// and whether its text crossed the network as it is.
func call(t *testing.T, caller, callee Keys) (ran, readable bool, err error) {
	t.Helper()
	const text = "a key that nobody else should see"
	var served atomic.Bool
	echo := rpc.Method[string, string]{Name: "echo", Open: true}
	start := func(id rpc.NodeID, keys Keys) (*rpc.Endpoint, *tap) {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		wire, p := &tap{Listener: l}, Peers{keys, func(net.Addr, error) {}}
		e := rpc.NewEndpoint(rpc.Config{Node: id, Listener: p.Listen(wire), Dial: p.Dial})
		echo.Handle(e, func(_ context.Context, s *string) (*string, error) { served.Store(true); return s, nil })
		return e, wire
	}
	from, _ := start("from", caller)
	to, wire := start("to", callee)
	_, err = echo.CallAddr(t.Context(), from, wire.Addr().String(), new(text))
	if err := errors.Join(from.Close(), to.Close()); err != nil {
		t.Fatal(err)
	}
	return served.Load(), strings.Contains(wire.seen.String(), text), err
}

func TestOnlyNodesThatShareASecretTalk(t *testing.T) {
	keys := map[string]Keys{}
	for name, text := range map[string]string{
		"none": "", "old": oldSecret, "old again": " " + oldSecret + "\r\n\n", "new": newSecret,
		"old+new": oldSecret + "\n" + newSecret, "new+old": newSecret + "\n" + oldSecret,
	} {
		var err error
		if keys[name], err = DeriveKeys(secrets(t, text)); err != nil {
			t.Fatal(err)
		}
	}
	// This caller accepts any callee, so only the callee's own check stops it.
	lax := Keys{tls: keys["new"].tls.Clone()}
	lax.tls.VerifyConnection = nil
	keys["new, unchecked"] = lax

	for _, c := range []struct {
		caller, callee string
		want           error
	}{
		{"none", "none", nil}, {"old", "old again", nil},
		{"old", "old+new", nil}, {"old+new", "new+old", nil}, {"new+old", "new", nil},
		{"old", "new", errOtherSecret}, {"new+old", "old", errOtherSecret}, {"new, unchecked", "old", errOtherSecret},
		{"old", "none", errItHasNone}, {"none", "old", errWeHaveNone},
	} {
		ran, readable, err := call(t, keys[c.caller], keys[c.callee])
		// A caller may be cut off before it has read why, if it trusts the callee.
		cutOff := err != nil && c.want != nil && strings.HasPrefix(c.caller, "new")
		if !errors.Is(err, c.want) && !cutOff || ran != (c.want == nil) {
			t.Errorf("%s calls %s: ran %v, error %v; want %v", c.caller, c.callee, ran, err, c.want)
		}
		if plain := c.caller == "none" && c.callee == "none"; readable != plain {
			t.Errorf("%s calls %s: the call is readable on the network: %v", c.caller, c.callee, readable)
		}
	}
}
