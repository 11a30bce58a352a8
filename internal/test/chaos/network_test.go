//go:build linux

package chaos_test

import (
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

const hostCount = 7

// host is a network namespace on a bridge. The clients are on the bridge itself,
// so they reach both sides of every partition.
type host struct {
	t     testing.TB
	index int
	// enter runs a command in the namespace.
	enter []string
}

func (h *host) ip() string   { return fmt.Sprint("10.77.0.", h.index+1) }
func (h *host) addr() string { return h.ip() + ":7400" }
func (h *host) mac() string  { return fmt.Sprintf("02:00:00:00:00:%02x", h.index+1) }

func newNetwork(t testing.TB) []*host {
	ip(t, nil, "link set lo up", "link add name hub type bridge", "addr add 10.77.0.254/24 dev hub", "link set hub up")
	t.Cleanup(func() { ip(t, nil, "link del hub") })
	hosts := make([]*host, hostCount)
	for i := range hosts {
		keeper := exec.Command("sleep", "infinity")
		keeper.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
		if err := keeper.Start(); err != nil {
			t.Fatal(err)
		}
		pid, port := strconv.Itoa(keeper.Process.Pid), fmt.Sprint("port", i)
		h := &host{t, i, []string{"nsenter", "--net", "--target", pid}}
		ip(t, nil, "link add name "+port+" type veth peer name eth0 address "+h.mac()+" netns "+pid, "link set "+port+" master hub up")
		ip(t, h.enter, "link set lo up", "addr add "+h.ip()+"/24 dev eth0", "link set eth0 up")
		t.Cleanup(func() {
			ip(t, nil, "link del "+port)
			_, _ = keeper.Process.Kill(), keeper.Wait() // It only held the namespace open.
		})
		hosts[i] = h
	}
	for _, from := range hosts {
		from.reach(hosts...)
	}
	return hosts
}

// lose makes what h sends to those hosts vanish, with no error for either side:
// it goes to a hardware address that nobody has.
func (h *host) lose(to ...*host) { h.route(to, func(*host) string { return "02:00:00:00:00:ff" }) }

func (h *host) reach(to ...*host) { h.route(to, (*host).mac) }

func (h *host) route(to []*host, mac func(*host) string) {
	var commands []string
	for _, other := range to {
		commands = append(commands, "neigh replace "+other.ip()+" lladdr "+mac(other)+" dev eth0 nud permanent")
	}
	ip(h.t, h.enter, commands...)
}

func ip(t testing.TB, enter []string, commands ...string) {
	t.Helper()
	args := slices.Concat(enter, []string{"ip", "-batch", "-"})
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n"))
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%q: %v: %s", commands, err, out)
	}
}
