//go:build linux

package chaos_test

import (
	"fmt"
	"os"
	"slices"
	"syscall"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// fault is one kind of trouble.
type fault struct {
	name string
	// strike begins it at a node, and returns what ends it.
	strike func(*cluster, *node) (end func())
	// aim picks that node, where a random one would often not matter.
	aim func(*cluster) *node
	// spares says whether writes must succeed while a passing fault lasts.
	spares bool
	// fits says whether the cluster has the size for it, and lacks why this machine cannot do it. Either may be nil.
	fits  func(*cluster) bool
	lacks func() error
}

// majority marks a fault that leaves a majority of each shard running and connected.
const majority = true

// passing faults leave the cluster as it was, once they end.
func passing() []fault {
	return []fault{
		{name: "kill", strike: kill, spares: majority},
		{name: "stop", strike: stop, spares: majority},
		{name: "pause", strike: pause, spares: majority},
		{name: "kill all", strike: killAll},
		{name: "new address", strike: move, spares: majority},
		{name: "wrong clock", strike: wrongClock, spares: majority},
		{name: "isolate", strike: isolate, spares: majority},
		{name: "deafen", strike: deafen, spares: majority},
		{name: "mute", strike: mute, spares: majority},
		{name: "cut one link", strike: cutLink, spares: majority},
		{name: "halve", strike: halve},
		{name: "hung disk", strike: hangDisk, aim: aShardLeader, spares: majority},
		{name: "full disk", strike: fillDisk},
		{name: "power loss", strike: cutAllPower, lacks: lacksLoop},
		{name: "power loss of one", strike: cutPower, spares: majority, lacks: lacksLoop},
	}
}

// lasting faults change the cluster, and start only from a healthy one.
func lasting() []fault {
	canGrow := func(c *cluster) bool { return len(c.nodes) < hostCount-2 }
	canShrink := func(c *cluster) bool { return len(c.nodes) > 3 }
	return []fault{
		{name: "wipe", strike: wipe},
		{name: "split", strike: split, fits: func(c *cluster) bool { return c.shards < 24 }},
		{name: "join", strike: join, fits: canGrow},
		{name: "drain", strike: drain, fits: canShrink},
		{name: "remove", strike: remove, fits: canShrink},
		{name: "missed move", strike: missMove, aim: aShardLeader},
	}
}

func kill(_ *cluster, n *node) func() {
	n.Kill()
	return n.Start
}

func stop(c *cluster, n *node) func() {
	n.WaitListening()
	n.Signal(syscall.SIGTERM)
	if status := n.Wait(); status != 0 {
		c.t.Errorf("SIGTERM gave the exit status %d", status)
	}
	return n.Start
}

func pause(_ *cluster, n *node) func() {
	n.Signal(syscall.SIGSTOP)
	return func() { n.Signal(syscall.SIGCONT) }
}

func killAll(c *cluster, _ *node) func() {
	for _, n := range c.nodes {
		n.Kill()
	}
	return func() {
		for _, n := range c.nodes {
			n.Start()
		}
	}
}

func move(c *cluster, n *node) func() {
	n.Kill()
	c.place(n)
	return n.Start
}

// wrongClock restarts a node two days ahead or behind, which is more than the load's window.
func wrongClock(c *cluster, n *node) func() {
	restart := func(env ...string) {
		n.Kill()
		n.Under = append(n.under(), env...)
		n.Start()
	}
	restart("HH_CLOCK_OFFSET=" + []string{"48h", "-48h"}[c.random.IntN(2)])
	c.apart = nil
	return func() { restart() }
}

// cut loses what any of from sends to any of to.
func (c *cluster) cut(from, to []*host) (end func()) {
	for _, h := range from {
		h.lose(to...)
	}
	return func() {
		for _, h := range c.hosts {
			h.reach(c.hosts...)
		}
	}
}

func (c *cluster) partition(a, b []*host) (end func()) {
	c.cut(a, b)
	return c.cut(b, a)
}

func isolate(c *cluster, n *node) func() { return c.partition([]*host{n.host}, c.except(n.host)) }
func deafen(c *cluster, n *node) func()  { return c.cut(c.except(n.host), []*host{n.host}) }
func mute(c *cluster, n *node) func()    { return c.cut([]*host{n.host}, c.except(n.host)) }

func cutLink(c *cluster, n *node) func() {
	other := pick(c, c.without(n))
	c.apart = append(c.apart, other)
	return c.partition([]*host{n.host}, []*host{other.host})
}

func halve(c *cluster, _ *node) func() {
	hosts := hostsOf(c.nodes)
	c.random.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
	half := hosts[:len(hosts)/2]
	return c.partition(half, c.except(half...))
}

func wipe(c *cluster, n *node) func() {
	n.Kill()
	c.degraded = true
	c.must(os.RemoveAll(n.Dir))
	n.Start()
	if len(n.Args) == 0 {
		// With no --join it depends on hearing from the others. Cut off from
		// them, it could not tell this from its first start.
		n.WaitServing()
	}
	return func() {}
}

func split(c *cluster, _ *node) func() {
	c.shards += 1 + c.random.IntN(c.shards)
	c.must(c.client.Scale(c.t.Context(), c.shards))
	return func() {}
}

func join(c *cluster, _ *node) func() {
	c.add()
	return func() {}
}

func drain(c *cluster, n *node) func() {
	_, err := c.client.Drain(c.t.Context(), n.Addr)
	c.must(err)
	return func() {
		c.drop(n)
		c.settle()
		n.discard()
	}
}

func remove(c *cluster, n *node) func() {
	n.discard()
	c.drop(n)
	c.degraded = true
	_, err := c.client.Remove(c.t.Context(), n.Addr)
	c.must(err)
	return func() {}
}

// missMove replaces one of a node's two peers in a shard while the node is down. The
// other peer then dies, and the shard is left to the node and one that it never heard of.
func missMove(c *cluster, absent *node) func() {
	var peers []*node
	for _, replicas := range c.replicas(c.settle()) {
		if i := slices.Index(replicas, absent); i >= 0 {
			peers = slices.Delete(replicas, i, i+1)
		}
	}
	if len(peers) != 2 {
		c.t.Fatalf("%s shares no shard with two other nodes", absent.Addr)
	}
	leaving, dying := peers[0], peers[1]
	absent.Kill()
	// With five nodes, each shard keeps three replicas even if the absent one is given up.
	for len(c.nodes) < 5 {
		c.add()
	}
	witness := func() (client.Status, error) { return clustertest.Status(dying.Addr) }
	clustertest.Eventually(c.t, func() error {
		status, err := witness()
		for _, n := range c.without(absent) {
			if err == nil && !slices.ContainsFunc(status.Nodes, func(s client.NodeStatus) bool { return s.Address == n.Addr }) {
				err = fmt.Errorf("%s has not joined", n.Addr)
			}
		}
		return err
	})
	end := drain(c, leaving)
	clustertest.Eventually(c.t, func() error {
		status, err := witness()
		if err == nil && slices.Contains(slices.Concat(c.replicas(status)...), leaving) {
			err = fmt.Errorf("the move has not ended: problems %q, moves %q", status.Problems, status.Moves)
		}
		return err
	})
	c.drop(leaving)
	dying.Kill()
	absent.Start()
	c.requireWrites(c.without(dying))
	dying.Start()
	return end
}

// replicas lists the nodes of each shard. One that the cluster has dropped is nil.
func (c *cluster) replicas(status client.Status) (shards [][]*node) {
	byID := map[string]*node{}
	for _, s := range status.Nodes {
		if i := slices.IndexFunc(c.nodes, func(n *node) bool { return n.Addr == s.Address }); i >= 0 {
			byID[s.ID] = c.nodes[i]
		}
	}
	for _, shard := range status.Shards {
		var nodes []*node
		for _, id := range shard.Replicas {
			nodes = append(nodes, byID[id])
		}
		shards = append(shards, nodes)
	}
	return shards
}

func (c *cluster) drop(n *node) { c.nodes = c.without(n) }

func (c *cluster) without(not ...*node) []*node {
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *node) bool { return slices.Contains(not, n) })
}
