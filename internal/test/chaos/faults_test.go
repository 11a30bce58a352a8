//go:build linux

package chaos_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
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
		{name: "hung disk", strike: hangDisk, aim: aShardLeader, spares: majority, lacks: lacksStrace},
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
		{name: "missed move", strike: missMove},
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
	restart := func(under ...string) {
		n.Kill()
		n.Under = slices.Concat(n.host.enter, under)
		n.Start()
	}
	restart("env", "HH_CLOCK_OFFSET="+[]string{"48h", "-48h"}[c.random.IntN(2)])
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

// missMove has a node return just as another dies, with replicas that have not heard
// of a newcomer's vote. The dead one is then removed, or started again.
func missMove(c *cluster, absent *node) func() {
	others := c.without(absent)
	absent.Kill()
	c.awaitMoves(c.add())
	dead := pick(c, others)
	dead.Kill()
	absent.Start()
	c.requireWrites(c.without(dead))
	if len(c.nodes) > 4 {
		return remove(c, dead)
	}
	dead.Start()
	c.degraded = true // The absent node may have been given up.
	return func() {}
}

// awaitMoves waits until a newcomer has been given all that it can be.
func (c *cluster) awaitMoves(newcomer *node) {
	clustertest.Eventually(c.t, func() error {
		status, err := clustertest.Status(newcomer.Addr)
		joined := slices.ContainsFunc(status.Nodes, func(n client.NodeStatus) bool { return n.Address == newcomer.Addr && n.State == "alive" })
		if err == nil && (!joined || slices.ContainsFunc(status.Moves, func(m string) bool { return strings.Contains(m, "copying") })) {
			err = fmt.Errorf("the newcomer says: problems %q, moves %q", status.Problems, status.Moves)
		}
		return err
	})
}

func (c *cluster) drop(n *node) { c.nodes = c.without(n) }

func (c *cluster) without(not ...*node) []*node {
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *node) bool { return slices.Contains(not, n) })
}
