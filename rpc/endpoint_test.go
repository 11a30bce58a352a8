package rpc

import (
	"context"
	"errors"
	"io"
	"net"
	"testing"
)

func TestOnlyOpenMethodsServeStrangers(t *testing.T) {
	n, a, b := pair(t)
	open := Method[text, text]{Name: "open", Open: true}
	open.Handle(b, echo)
	for _, cluster := range []string{"", "other"} {
		stranger := n.start(NodeID("s"+cluster), cluster)
		wantError(t, ping(t, stranger, "b"), Unavailable, "refuses a call")
		wantError(t, ping(t, b, stranger.Node()), Unavailable, "refuses a call")
		if got, err := open.CallAddr(t.Context(), stranger, n.addr("b"), &text{"x"}); err != nil || got.Text != "x" {
			t.Errorf("an open call from cluster %q: %v, %v", cluster, got, err)
		}
		stranger.SetCluster("c")
		must(t, errors.Join(ping(t, stranger, "b"), ping(t, b, stranger.Node())))
	}
	_, err := echoMethod().CallAddr(t.Context(), a, n.addr("b"), &text{})
	wantError(t, err, Unavailable, "refuses a call")
	wantError(t, ping(t, n.start("x", ""), n.start("y", "").Node()), Unavailable, "refuses a call")
}

func TestAStrangersLargeFrameIsNotRead(t *testing.T) {
	n, _, b := pair(t)
	Method[blob, blob]{Name: "open", Open: true}.Handle(b, echo)
	_, err := Method[blob, blob]{Name: "open"}.Call(t.Context(), n.start("s", ""), "b", new(make(blob, maxOpenPayload)))
	wantError(t, err, Unavailable, "no answer")
}

func TestWrongPeers(t *testing.T) {
	n, a, _ := pair(t)
	wantError(t, ping(t, a, "nobody"), Unavailable, "is not known")

	n.addrs.Store(NodeID("gone"), n.addr("b"))
	wantError(t, ping(t, a, "gone"), Unavailable, "now belongs to node b")

	n.mock("newer", func(c net.Conn) { _ = writeHello(c, hello{Version: protocol + 1, From: "newer"}) })
	wantError(t, ping(t, a, "newer"), Unavailable, "run the same release")

	n.mock("web", func(c net.Conn) { _, _ = io.WriteString(c, "HTTP/1.1 400 Bad Request\r\n\r\n") })
	wantError(t, ping(t, a, "web"), Unavailable, "cluster port")
}

func TestSilentPeersAreGivenUp(t *testing.T) {
	n, a, b := pair(t)
	m, calls := hang(b)
	slow := later(t.Context(), m, a, "b")
	handling := <-calls

	n.mock("mute", func(net.Conn) {})
	n.mock("frozen", func(c net.Conn) { _ = writeHello(c, hello{Version: protocol, From: "frozen"}) })
	mute := later(t.Context(), echoMethod(), a, "mute")
	wantError(t, ping(t, a, "frozen"), Unavailable, "stopped answering")
	wantError(t, <-mute, Unavailable, "no handshake")
	if len(slow) != 0 || handling.Err() != nil {
		t.Error("a slow call to a live node was given up too")
	}
}

func TestReconnectsToANodeThatMoved(t *testing.T) {
	n, a, b := pair(t)
	m, calls := hang(b)
	result := later(t.Context(), m, a, "b")
	<-calls
	must(t, b.Close())
	wantError(t, <-result, Unavailable, "")
	_, calls = hang(n.start("b", "c"))
	eventually(t, func() error { return ping(t, a, "b") })
	if len(calls) != 0 {
		t.Error("the failed call was sent again")
	}
}

func TestCloseEndsCallsBothWays(t *testing.T) {
	_, a, b := pair(t)
	m, onA := hang(a)
	_, onB := hang(b)
	out, in := later(context.Background(), m, a, "b"), later(context.Background(), m, b, "a")
	handlingOnA, handlingOnB := <-onA, <-onB
	must(t, a.Close())
	if h := a.handlers[m.Name]; handlingOnA.Err() == nil || h.running.Load() != 0 {
		t.Error("Close returned before its handler")
	}
	wantError(t, <-out, Unavailable, "shutting down")
	wantError(t, <-in, Unavailable, "")
	<-handlingOnB.Done()
	wantError(t, ping(t, a, "a"), Unavailable, "shutting down")
	wantError(t, ping(t, a, "b"), Unavailable, "shutting down")
}
