package raftlog

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	"go.uber.org/goleak"

	"github.com/hhcluster/hhcluster/rpc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// journal is a state machine that remembers a checksum of each command, in order.
type journal struct {
	mu    sync.Mutex
	sums  []byte
	loads int
	gate  sync.RWMutex // held to stall Apply
}

func (j *journal) Apply(_ time.Time, command []byte) []byte {
	j.gate.RLock()
	defer j.gate.RUnlock()
	j.mu.Lock()
	defer j.mu.Unlock()
	j.sums = binary.LittleEndian.AppendUint32(j.sums, checksum(0, command))
	return sumOf(command)
}

func sumOf(command []byte) []byte { return binary.LittleEndian.AppendUint32(nil, checksum(0, command)) }

func (j *journal) Save(w io.Writer) error {
	_, err := w.Write(j.state())
	return err
}

func (j *journal) Load(r io.Reader) (err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.loads++
	j.sums, err = io.ReadAll(r)
	return err
}

func (j *journal) state() []byte {
	j.mu.Lock()
	defer j.mu.Unlock()
	return bytes.Clone(j.sums)
}

type testNode struct {
	id       rpc.NodeID
	dir      string
	endpoint *rpc.Endpoint
	host     *Host
	group    *Group
	journal  *journal
}

func (n *testNode) member() Member { return Member{Node: n.id, Copy: n.group.self.Copy} }

// cluster runs hosts on loopback, with one group unless a test adds more.
type cluster struct {
	t      testing.TB
	config Config
	id     GroupID
	nodes  []*testNode
	want   []byte // the journal that acknowledged writes make
	count  int

	mu      sync.Mutex
	addrs   map[rpc.NodeID]string
	cut     rpc.NodeID
	sockets []net.Conn
}

func newCluster(t testing.TB, voters int, options ...func(*cluster)) *cluster {
	c := &cluster{t: t, id: 7, config: Config{ElectionTimeout: 300 * time.Millisecond}, addrs: map[rpc.NodeID]string{}}
	for _, option := range options {
		option(c)
	}
	var ids []rpc.NodeID
	for range voters {
		ids = append(ids, c.addNode().id)
	}
	for _, n := range c.nodes {
		var err error
		n.journal = &journal{sums: bytes.Clone(c.want)}
		n.group, err = n.host.Found(c.id, n.journal, ids)
		must(t, err)
	}
	return c
}

func smallLog(c *cluster) { c.config.SnapshotBytes = 64 << 10 }

// longTimeout leaves no election to a timer.
func longTimeout(c *cluster) { c.config.ElectionTimeout = time.Hour }

func (c *cluster) addNode() *testNode {
	n := &testNode{id: rpc.NodeID(fmt.Sprint("n", len(c.nodes))), dir: c.t.TempDir()}
	c.nodes = append(c.nodes, n)
	c.boot(n)
	c.t.Cleanup(func() { c.stop(n) })
	return n
}

// boot starts a host, each time at a new address.
func (c *cluster) boot(n *testNode) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(c.t, err)
	c.mu.Lock()
	c.addrs[n.id] = listener.Addr().String()
	c.mu.Unlock()
	n.endpoint = rpc.NewEndpoint(rpc.Config{
		Listener: listener, Node: n.id,
		Resolve: func(id rpc.NodeID) (string, bool) { return string(id), true },
		Dial: func(ctx context.Context, to string) (net.Conn, error) {
			c.mu.Lock()
			defer c.mu.Unlock()
			addr, up := c.addrs[rpc.NodeID(to)]
			if !up || c.cut == n.id || c.cut == rpc.NodeID(to) {
				return nil, errors.New("unreachable")
			}
			socket, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
			if err == nil {
				c.sockets = append(c.sockets, socket)
			}
			return socket, err
		},
	})
	n.endpoint.SetCluster("test")
	config := c.config
	config.Dir, config.Endpoint = n.dir, n.endpoint
	n.host, err = NewHost(config)
	must(c.t, err)
}

func (c *cluster) open(n *testNode) (err error) {
	n.journal = &journal{}
	n.group, err = n.host.Open(c.id, n.journal)
	return err
}

func (c *cluster) start(n *testNode) {
	c.t.Helper()
	c.boot(n)
	must(c.t, c.open(n))
}

func (c *cluster) stop(n *testNode) {
	if n.host == nil {
		return
	}
	c.mu.Lock()
	delete(c.addrs, n.id)
	c.mu.Unlock()
	must(c.t, errors.Join(n.host.Close(), n.endpoint.Close()))
	if cached, queued := n.host.cached.Load(), n.host.queued.Load(); cached != 0 || queued != 0 {
		c.t.Errorf("a closed host still counts %d bytes cached and %d queued", cached, queued)
	}
	n.host, n.group = nil, nil
}

// isolate cuts one node off, or none, and breaks every connection.
func (c *cluster) isolate(id rpc.NodeID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cut = id
	for _, s := range c.sockets {
		s.Close()
	}
	c.sockets = nil
}

func (n *testNode) confirm(ctx context.Context) error {
	return n.host.Confirm(ctx, []*Group{n.group})[0]
}

func (c *cluster) leader() (leader *testNode) {
	c.t.Helper()
	eventually(c.t, "a leader", func() bool {
		i := slices.IndexFunc(c.nodes, func(n *testNode) bool { return n.group != nil && n.confirm(c.t.Context()) == nil })
		if i >= 0 {
			leader = c.nodes[i]
		}
		return i >= 0
	})
	return leader
}

func (c *cluster) follower() *testNode {
	leader := c.leader()
	return c.nodes[slices.IndexFunc(c.nodes, func(n *testNode) bool { return n != leader && n.group != nil })]
}

// onLeader repeats an idempotent step until a leader completes it.
func (c *cluster) onLeader(step func(*Group) error) {
	c.t.Helper()
	eventually(c.t, "a step on the leader", func() bool {
		err := step(c.leader().group)
		if err != nil && rpc.CodeOf(err) != rpc.Unavailable {
			c.t.Fatal(err)
		}
		return err == nil
	})
}

// write has n distinct commands applied, each once, whatever elections come between.
func (c *cluster) write(n, size int) {
	c.t.Helper()
	for range n {
		c.count++
		command := binary.LittleEndian.AppendUint64(make([]byte, size), uint64(c.count))
		c.want = append(c.want, sumOf(command)...)
		c.onLeader(func(g *Group) error {
			if len(g.fsm.sm.(*journal).state()) >= len(c.want) {
				return nil // the last try got through
			}
			_, err := g.Propose(c.t.Context(), command)
			return err
		})
	}
}

func (c *cluster) converge() {
	c.t.Helper()
	for _, n := range c.nodes {
		eventually(c.t, "the acknowledged journal on "+string(n.id), func() bool {
			return n.group == nil || bytes.Equal(n.journal.state(), c.want)
		})
	}
}

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(3 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for", what)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// appendTo lengthens a stopped node's log by entries that no other node has.
func (c *cluster) appendTo(n *testNode, entries int) {
	state, err := openState(filepath.Join(n.dir, fmt.Sprint(c.id)), c.id, 1<<20)
	must(c.t, err)
	log, err := openLog(state, new(atomic.Int64), hclog.NewNullLogger())
	must(c.t, err)
	_, last := log.bounds()
	e, _ := log.at(last)
	for i := range uint64(entries) {
		must(c.t, log.StoreLog(&raft.Log{Index: last + 1 + i, Term: e.term, Data: sealEntry(appendCommand(nil, []byte("lost")), time.Now())}))
	}
	must(c.t, log.close())
}
