package control

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/placement"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

var update = flag.Bool("update", false, "write what happened into the scripts in testdata")

// TestScenarios runs the scripts in testdata. A line that starts with "> " is a
// command, one with "#" a comment, and the rest is what the commands must print.
// After -update, read the difference before you commit it. The commands are:
//
//	cluster nodes=3 shards=2 replicas=3   start with a settled cluster of n1, n2, ...
//	run                                   let the controllers work until nothing happens
//	run until TEXT                        stop just after the event that has TEXT
//	show                                  print each group's members, and the status
//	join NODE, crash NODE, start NODE
//	resign NODE                           begin a clean stop
//	slow NODE, fast NODE                  hold back the entries sent to it; release them
//	stall NODE                            as slow, for long enough that the leaders report it
//	disk NODE STATE                       hung, recovering, full or sound
//	ready NODE                            say whether its replicas have caught up
//	corrupt NODE GROUP                    damage a replica; group 0 is the metadata
//	elect NODE GROUP                      a change of leader that nobody asked for
//	write GROUP ENTRIES
//	wait DURATION                         move the clock; --remove-after is 10m
//	drain NODE, remove NODE, scale N      as in hhctl
//	replicas N                            as hhctl scale --replicas
func TestScenarios(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no scripts: %v", err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			script, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			got := play(t, string(script))
			if *update {
				if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
					t.Fatal(err)
				}
				return
			}
			gotLines, wantLines := strings.Split(got+"(the end)", "\n"), strings.Split(string(script)+"(the end)", "\n")
			for i := range min(len(gotLines), len(wantLines)) {
				if gotLines[i] != wantLines[i] {
					t.Fatalf("%s:%d: got %q, want %q; -update shows the rest", path, i+1, gotLines[i], wantLines[i])
				}
			}
		})
	}
}

// play returns the script with what its commands print now.
func play(t *testing.T, script string) string {
	var m *model
	var out strings.Builder
	for line := range strings.Lines(script) {
		command, isCommand := strings.CutPrefix(strings.TrimSpace(line), "> ")
		if isCommand || line == "\n" || line[0] == '#' {
			out.WriteString(line)
		}
		if !isCommand {
			continue
		}
		var nodes, shards, replicas int
		if _, err := fmt.Sscanf(command, "cluster nodes=%d shards=%d replicas=%d", &nodes, &shards, &replicas); err == nil {
			m = newModel(t, nodes, shards, replicas)
			m.show()
		} else if m == nil {
			t.Fatalf("%q comes before a cluster command", command)
		} else {
			m.events = nil
			m.do(command)
		}
		for _, event := range m.events {
			out.WriteString(event + "\n")
		}
	}
	return out.String()
}

func (m *model) do(command string) {
	words := strings.Fields(command)
	node := func() *modelNode { return m.node(rpc.NodeID(words[1])) }
	number := func(i int) int {
		n, err := strconv.Atoi(words[i])
		m.require(err == nil, "%s: %v", command, err)
		return n
	}
	var refusal error
	switch words[0] {
	case "run":
		_, until, _ := strings.Cut(command, " until ")
		m.require(m.run(until) || until == "", "%q never happened", until)
	case "show":
		m.show()
	case "join":
		m.addNode(rpc.NodeID(words[1]))
	case "crash", "start":
		node().down, node().stopping = words[0] == "crash", false
	case "resign":
		m.resign(node())
	case "slow", "stall", "fast":
		node().slow, node().stalled = words[0] != "fast", words[0] == "stall"
	case "disk":
		disk, known := map[string]raftlog.DiskStatus{"sound": {}, "hung": {Hung: time.Minute}, "recovering": {Recovering: true}, "full": {Full: true}, "slow": {Slow: true}}[words[2]]
		m.require(known, "%s: no such state", command)
		node().disk = disk
	case "ready":
		if g, behind := stillBehind(m.top, node().id, m.reports()); behind {
			m.say("%s is behind in group %d", node().id, g.ID)
		} else {
			m.say("%s has caught up", node().id)
		}
	case "corrupt":
		node().replicas[raftlog.GroupID(number(2))].corrupt = true
	case "elect":
		g := m.groups[raftlog.GroupID(number(2))]
		g.setLeader(node())
		g.commit(1)
	case "write":
		m.groups[raftlog.GroupID(number(1))].commit(uint64(number(2)))
	case "wait":
		d, err := time.ParseDuration(words[1])
		m.require(err == nil, "%s: %v", command, err)
		m.now = m.now.Add(d)
	case "drain":
		_, refusal = placement.Drain(m.top, m.reports(), words[1])
	case "remove":
		_, refusal = placement.Remove(m.top, m.reports(), words[1])
	case "scale":
		refusal = placement.Scale(m.top, number(1))
	case "replicas":
		refusal = placement.Replicate(m.top, m.reports(), number(1))
	default:
		m.t.Fatalf("unknown command %q", command)
	}
	if refusal != nil {
		m.say("refused: %v", refusal)
	}
	m.depose()
}

// TestRandomScenarios interrupts moves and splits at random points. The model's
// checks hold throughout, and once every node runs the cluster becomes healthy.
func TestRandomScenarios(t *testing.T) {
	for seed := range uint64(100) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 0))
			m := newModel(t, 3+r.IntN(3), 1+r.IntN(4), 1+r.IntN(3))
			for range 30 {
				command := fmt.Sprint("join n", len(m.nodes)+1)
				switch n := m.nodes[r.IntN(len(m.nodes))]; r.IntN(11) {
				case 0:
				case 10:
					command = fmt.Sprint("replicas ", 1+r.IntN(4))
				case 1:
					command = fmt.Sprint("scale ", len(m.top.Shards)+1)
				case 2:
					command = "wait 11m"
				case 3:
					command = "drain " + string(n.id)
				case 4:
					command = "remove " + string(n.id)
				case 5, 6:
					command = "crash " + string(n.id)
				default:
					command = "start " + string(n.id)
				}
				m.say("> %s", command)
				m.do(command)
				for range r.IntN(6) {
					m.run(":") // That is, until the next step of a plan or a group.
				}
			}
			m.do(fmt.Sprint("join n", len(m.nodes)+1)) // All the others may be leaving.
			for _, n := range m.nodes {
				m.do("start " + string(n.id))
			}
			m.run("")
			m.require(m.show(), "the cluster did not become healthy")
		})
	}
}

// A real leader keeps the lead for a moment after it has lost its majority. The
// model's does not, so no script can show this.
func TestResignNeedsAMajority(t *testing.T) {
	m := newModel(t, 5, 1, 5)
	led, _ := m.led(m.groups[1])
	for down, node := range []string{"n5", "n4", "n3"} {
		m.do("crash " + node)
		if to, ok := led.resignTo(m.reports()); ok != (down < 2) {
			t.Errorf("with %d of 5 nodes down, resignTo gives %v, %t", down+1, to, ok)
		}
	}
}
