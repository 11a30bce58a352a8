//go:build linux

package chaos_test

import (
	"os"
	"slices"
	"syscall"
	"time"
)

// fault strikes, and returns what ends it.
type fault struct {
	name   string
	strike func(*cluster, *node) (end func())
}

// passing faults leave every disk as it was.
func passing() []fault {
	return []fault{
		{"kill", kill}, {"stop", stop}, {"pause", pause}, {"kill all", killAll}, {"new address", move},
		{"isolate", isolate}, {"deafen", deafen}, {"mute", mute}, {"cut one link", cutLink}, {"halve", halve},
	}
}

// lasting faults change the cluster, and start only from a healthy one.
func (c *cluster) lasting() []fault {
	faults := []fault{{"wipe", wipe}}
	if c.shards < 24 {
		faults = append(faults, fault{"split", split})
	}
	if len(c.nodes) < hostCount-2 {
		faults = append(faults, fault{"join", join})
	}
	if len(c.nodes) > 3 {
		faults = append(faults, fault{"drain", drain}, fault{"remove", remove})
	}
	return faults
}

// round injects one fault or, in the middle of a lasting one, a second. It
// returns their names.
func (c *cluster) round() (names []string) {
	strike := func(f fault) func() {
		n := pick(c, c.nodes)
		c.t.Logf("%s %s: %s", time.Now().Format("15:04:05.000"), f.name, n.Addr)
		names = append(names, f.name)
		return f.strike(c, n)
	}
	if c.random.IntN(2) == 0 {
		c.settle()
		defer strike(pick(c, c.lasting()))()
		c.wait(600 * time.Millisecond)
	}
	end := strike(pick(c, passing()))
	c.wait(4 * time.Second)
	end()
	c.wait(time.Second)
	return names
}

func (c *cluster) wait(most time.Duration) { time.Sleep(time.Duration(c.random.Int64N(int64(most)))) }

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
	others := slices.DeleteFunc(hostsOf(c.nodes), func(h *host) bool { return h == n.host })
	return c.partition([]*host{n.host}, []*host{pick(c, others)})
}

func halve(c *cluster, _ *node) func() {
	hosts := hostsOf(c.nodes)
	c.random.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
	half := hosts[:len(hosts)/2]
	return c.partition(half, c.except(half...))
}

func wipe(c *cluster, n *node) func() {
	n.Kill()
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
		n.Kill()
	}
}

func remove(c *cluster, n *node) func() {
	n.Kill()
	c.drop(n)
	_, err := c.client.Remove(c.t.Context(), n.Addr)
	c.must(err)
	return func() {}
}

func (c *cluster) drop(n *node) {
	c.nodes = slices.DeleteFunc(c.nodes, func(other *node) bool { return other == n })
}
