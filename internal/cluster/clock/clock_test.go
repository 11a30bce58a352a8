package clock

import (
	"fmt"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/rpc"
)

func TestVote(t *testing.T) {
	const right, day, jitter = int64(1000 * time.Hour), int64(24 * time.Hour), int64(200 * time.Millisecond)
	settled := verdict{origin: right, settled: true}
	for name, c := range map[string]struct {
		own    int64
		others []reply
		nodes  int
		before verdict
		want   verdict
	}{
		"a sound clock is used as it is": {right + jitter, []reply{{Wall: right}, {Wall: right}}, 3, verdict{}, verdict{right + jitter, true, 0}},
		"ahead, and outvoted":            {right + day, []reply{{Wall: right}, {Wall: right}}, 3, verdict{}, verdict{right, true, time.Duration(day)}},
		"behind, and outvoted":           {right - day, []reply{{Wall: right}, {Wall: right}}, 3, settled, verdict{right, true, -time.Duration(day)}},
		"another node is wrong":          {right, []reply{{Wall: right + day}, {Wall: right}}, 3, settled, settled},
		"of two, the one that stepped":   {right - day, []reply{{Wall: right}}, 2, settled, verdict{right, true, -time.Duration(day)}},
		"of two, the one that restarted": {right - day, []reply{{Wall: right, Settled: right}}, 3, verdict{}, verdict{right, true, -time.Duration(day)}},
		"of two that both restarted":     {right + day, []reply{{Wall: right}}, 3, verdict{}, verdict{right, false, time.Duration(day)}},
		"first of three to start":        {right + day, nil, 3, verdict{}, verdict{right + day, false, 0}},
		"a lone node follows its clock":  {right + day, nil, 1, settled, verdict{right + day, true, 0}},
		"all were set at once":           {right + day, []reply{{Wall: right + day}, {Wall: right + day}}, 3, settled, verdict{right + day, true, 0}},
	} {
		if got := vote(c.own, c.others, c.nodes, c.before, 0); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestOfTwoClocksTheEarlierLosesIfTheClusterWasPastIt(t *testing.T) {
	const right, day, reached = int64(1000 * time.Hour), int64(24 * time.Hour), int64(999 * time.Hour)
	for _, wrong := range []int64{right - day, right + day} {
		for own, other := range map[int64]int64{right: wrong, wrong: right} {
			if got := vote(own, []reply{{Wall: other}}, 3, verdict{}, reached); got.origin != right {
				t.Errorf("of %v and %v, the vote took %v", time.Duration(own), time.Duration(other), time.Duration(got.origin))
			}
		}
	}
}

// The other node starts later and does not announce itself, as when both have new addresses.
func TestNowAsksForAClockIfItHasHeardNone(t *testing.T) {
	book := &peers.Book{}
	start := func(id rpc.NodeID, offset time.Duration) *Clock {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		addr := listener.Addr().(*net.TCPAddr)
		book.Learn(peers.Peer{ID: id, Addr: fmt.Sprintf("127.0.0.1:%d", addr.Port-1), Boot: 2})
		endpoint := rpc.NewEndpoint(rpc.Config{Listener: listener, Node: id, Resolve: book.Resolve})
		t.Cleanup(func() { endpoint.Close() })
		endpoint.SetCluster("c")
		return New(Config{Endpoint: endpoint, Book: book, Logger: slog.New(slog.DiscardHandler), Wall: func() time.Time { return time.Now().Add(offset) }})
	}
	ahead := start("a", 48*time.Hour)
	start("b", 0)
	ahead.decide() // as after a round in which nobody answered
	for deadline := time.Now().Add(time.Minute); time.Until(ahead.Now()) > time.Hour; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("the node still goes by its own clock, at %v", ahead.Now())
		}
	}
}
