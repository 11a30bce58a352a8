package control

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/placement"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// model is a cluster with no disks, network or goroutines. It stands in for Raft
// and for the loops of Controller.Run; placement.Next, decide.go, overdue and
// addReplica make every decision. It does whatever they ask, and fails the test
// if that was unsafe.
type model struct {
	t      *testing.T
	top    *meta.Topology
	nodes  []*modelNode
	groups map[raftlog.GroupID]*modelGroup
	now    time.Time
	// lives counts the empty replicas made so far, and numbers the next.
	lives uint64
	// events has a line for each thing that happened.
	events []string
}

type modelNode struct {
	id rpc.NodeID
	// A slow node answers, but no entries reach its replicas.
	// The leaders report one that is stalled.
	down, stopping, slow, stalled bool
	disk                          raftlog.DiskStatus
	replicas                      map[raftlog.GroupID]*modelReplica
	controller                    *Controller
}

// modelLog is what one log holds.
type modelLog struct {
	index   uint64
	members []raftlog.Member
	sealed  bool
}

type modelReplica struct {
	modelLog
	life    uint64
	corrupt bool
}

// modelGroup is a group's committed log, and its leader if it has one.
type modelGroup struct {
	modelLog
	id     raftlog.GroupID
	leader *modelNode
	// resume runs the task under way, if any, until it next has to wait.
	resume func() (struct{}, bool)
	cancel func()
}

const removeAfter = 10 * time.Minute

func newModel(t *testing.T, nodes, shards, replicas int) *model {
	m := &model{t: t, groups: map[raftlog.GroupID]*modelGroup{}}
	t.Cleanup(func() {
		for _, g := range m.groups {
			g.setLeader(nil)
		}
	})
	first := m.addNode("n1")
	m.top = &meta.Initial(first.peer(), shards, replicas).Topology
	for _, g := range m.top.Groups() {
		m.found(first, g)
	}
	for i := 2; i <= nodes; i++ {
		m.addNode(rpc.NodeID(fmt.Sprint("n", i)))
	}
	m.run("")
	m.events = nil
	return m
}

func (n *modelNode) peer() peers.Peer { return peers.Peer{ID: n.id, Addr: string(n.id) + ":7400"} }

func (m *model) addNode(id rpc.NodeID) *modelNode {
	alive := func(id rpc.NodeID) bool { return !m.node(id).down }
	n := &modelNode{id: id, replicas: map[raftlog.GroupID]*modelReplica{}}
	n.controller = &Controller{Config: Config{RemoveAfter: removeAfter, Alive: alive}}
	m.nodes = append(m.nodes, n)
	return n
}

func (m *model) node(id rpc.NodeID) *modelNode {
	i := slices.IndexFunc(m.nodes, func(n *modelNode) bool { return n.id == id })
	m.require(i >= 0, "there is no node %s", id)
	return m.nodes[i]
}

func (m *model) say(format string, args ...any) {
	m.events = append(m.events, fmt.Sprintf(format, args...))
}

func (m *model) require(ok bool, format string, args ...any) {
	if !ok {
		m.t.Fatalf("%s, after:\n%s", fmt.Sprintf(format, args...), strings.Join(m.events, "\n"))
	}
}

// run lets everyone act in turn until nothing more happens or, if until is not
// empty, until just after an event with that text. It reports whether one came.
func (m *model) run(until string) bool {
	for round, quiet := 0, 0; quiet < 3; round++ { // Replication takes a round, and says nothing.
		m.require(round < 500, "the cluster never comes to rest")
		quiet++
		for _, turn := range m.turns() {
			before := len(m.events)
			if turn(); len(m.events) > before {
				quiet = 0
			}
			if until != "" && strings.Contains(strings.Join(m.events[before:], "\n"), until) {
				return true
			}
		}
	}
	return false
}

func (m *model) turns() []func() {
	turns := []func(){m.raft, m.register, m.plan}
	for _, id := range slices.Sorted(maps.Keys(m.groups)) {
		turns = append(turns, func() { m.reconcile(m.groups[id]) })
	}
	for _, n := range m.nodes {
		if !n.down {
			turns = append(turns, func() { m.split(n) }, func() { m.deleteMisplaced(n) })
		}
	}
	return turns
}

// running finds a member's replica, if that runs.
func (m *model) running(g *modelGroup, member raftlog.Member) *modelReplica {
	n := m.node(member.Node)
	if r := n.replicas[g.id]; r != nil && !n.down && !r.corrupt && r.life == member.Copy {
		return r
	}
	return nil
}

// voters lists a group's voters, and those of them that run.
func (m *model) voters(g *modelGroup) (all, running []raftlog.Member) {
	all = slices.DeleteFunc(slices.Clone(g.members), func(v raftlog.Member) bool { return !v.Voter })
	return all, slices.DeleteFunc(slices.Clone(all), func(v raftlog.Member) bool { return m.running(g, v) == nil })
}

func (m *model) quorate(g *modelGroup) bool {
	all, running := m.voters(g)
	return 2*len(running) > len(all)
}

func (g *modelGroup) setLeader(n *modelNode) {
	if g.leader = n; g.cancel != nil {
		g.cancel()
	}
	g.resume, g.cancel = nil, nil
}

// commit adds entries, which reach the followers in the next round.
func (g *modelGroup) commit(entries uint64) {
	g.index += entries
	g.leader.replicas[g.id].modelLog = g.modelLog
}

// raft elects leaders, and replicates their logs.
func (m *model) raft() {
	m.depose()
	for _, id := range slices.Sorted(maps.Keys(m.groups)) {
		g := m.groups[id]
		if _, inUse := m.top.PlaceOf(id); !m.quorate(g) || !inUse && !m.top.IsPendingChild(id) {
			continue
		}
		if g.leader == nil {
			_, voters := m.voters(g)
			winner := slices.MaxFunc(voters, func(a, b raftlog.Member) int { return int(m.running(g, a).index) - int(m.running(g, b).index) })
			g.setLeader(m.node(winner.Node))
			g.commit(1)
			m.say("%s: %s is elected", replica.Name(id), winner.Node)
		}
		for _, member := range g.members {
			if r := m.running(g, member); r != nil && !m.node(member.Node).slow {
				r.modelLog = g.modelLog
			}
		}
	}
}

// depose takes the lead from replicas that have stopped, or lost their majority.
func (m *model) depose() {
	for _, g := range m.groups {
		if n := g.leader; n != nil && (n.down || n.replicas[g.id] == nil || n.replicas[g.id].corrupt || !m.quorate(g)) {
			g.setLeader(nil)
		}
	}
}

func (m *model) status(n *modelNode, g *modelGroup) raftlog.Status {
	r := n.replicas[g.id]
	s := raftlog.Status{Copy: r.life, Leading: g.leader == n, LastIndex: r.index, Members: r.members}
	if g.leader != nil && g.has(n.id) {
		s.Leader = g.leader.id
	}
	for _, member := range r.members {
		if s.Leading && m.node(member.Node).stalled {
			if s.Stalled == nil {
				s.Stalled = map[rpc.NodeID]string{}
			}
			s.Stalled[member.Node] = "1m0s (no route to host)"
		}
	}
	return s
}

func (g *modelGroup) has(node rpc.NodeID) bool {
	return slices.ContainsFunc(g.members, func(m raftlog.Member) bool { return m.Node == node })
}

func (m *model) reports() health.Reports {
	reports := health.Reports{}
	for _, n := range m.nodes {
		if n.down {
			continue
		}
		report := &health.Report{Stopping: n.stopping, Disk: n.disk, Groups: map[raftlog.GroupID]raftlog.Status{}, Damaged: map[raftlog.GroupID]string{}}
		for id, r := range n.replicas {
			if r.corrupt {
				report.Damaged[id] = "corrupt"
			} else {
				report.Groups[id] = m.status(n, m.groups[id])
			}
		}
		reports[n.id] = report
	}
	return reports
}

func (m *model) register() {
	for _, n := range m.nodes {
		if m.groups[meta.Group].leader != nil && !n.down && m.top.Node(n.id) == nil && !m.top.IsRetired(n.id) {
			m.top.Nodes = append(m.top.Nodes, meta.Node{Peer: n.peer()})
			m.say("%s registers", n.id)
		}
	}
}

func (m *model) plan() {
	planner := m.groups[meta.Group].leader
	for _, n := range m.nodes {
		if n != planner {
			n.controller.silentSince = nil
		}
	}
	if planner == nil {
		return
	}
	old, reports := m.top, m.reports().Working()
	m.top = placement.Next(old, reports, planner.controller.overdue(old, reports, m.now))
	for _, n := range old.Nodes {
		switch now := m.top.Node(n.ID); {
		case now == nil:
			m.say("plan: %s has left", n.ID)
			for _, g := range m.top.Groups() {
				m.require(!m.groups[g.ID].has(n.ID), "%s left while it was a member of %s", n.ID, replica.Name(g.ID))
			}
		case now.Role == meta.Lost && n.Role != meta.Lost:
			m.say("plan: %s is lost", n.ID)
		case now.Role != n.Role:
			m.say("plan: %s is back", n.ID)
		}
	}
	for _, g := range m.top.Groups() {
		was, existed := old.PlaceOf(g.ID)
		if !existed {
			m.say("plan: shard %d takes over slots %d to %d", g.ID, g.Slots.Start, g.Slots.End-1)
			all, _ := m.voters(m.groups[g.ID])
			stored := slices.DeleteFunc(slices.Clone(all), func(v raftlog.Member) bool { return m.node(v.Node).replicas[g.ID] == nil })
			m.require(2*len(stored) > len(all), "shard %d took over before it was on a majority's disks", g.ID)
		} else if describePlace(g.ID, was) != describePlace(g.ID, g.Place) {
			m.say("plan: %s belongs on %s", replica.Name(g.ID), describePlace(g.ID, g.Place))
		}
		if len(g.Children) > 0 && !old.IsPendingChild(g.Children[0].ID) {
			m.say("plan: shard %d splits into shards %d to %d", g.ID, g.Children[0].ID, g.Children[len(g.Children)-1].ID)
		}
	}
}

func describePlace(id raftlog.GroupID, p meta.Placement) string {
	s := strings.Trim(fmt.Sprint(slices.Sorted(slices.Values(p.Replicas))), "[]")
	if id != meta.Group {
		s += ", led by " + string(p.Leader)
	}
	return s
}

// led gives a group as its leader sees it, if it has one and is in use.
func (m *model) led(g *modelGroup) (ledGroup, bool) {
	place, inUse := m.top.PlaceOf(g.id)
	if !inUse || g.leader == nil {
		return ledGroup{}, false
	}
	return ledGroup{meta.Shard{ID: g.id, Place: place}, m.status(g.leader, g), g.leader.id}, true
}

func (m *model) reconcile(g *modelGroup) {
	led, ok := m.led(g)
	if !ok || g.leader.stopping {
		return
	}
	if g.resume == nil {
		switch s := led.nextStep(m.reports().Working()); s.action {
		case addVoter:
			m.startTask(g, m.node(s.member.Node))
		case removeMember:
			m.remove(g, s.member, len(led.Place.Replicas))
		case transferLead:
			m.require(m.running(g, s.member).index+transferLag >= g.index, "%s got the lead of %s while far behind", s.member.Node, replica.Name(g.id))
			m.transfer(g, s.member)
		case idle, awaitCatchUp:
		}
	}
	if g.resume != nil {
		if _, more := g.resume(); !more {
			g.resume, g.cancel = nil, nil
		}
		m.require(m.quorate(g), "a new voter cost %s its majority", replica.Name(g.id))
	}
}

func (m *model) remove(g *modelGroup, member raftlog.Member, planned int) {
	m.say("%s: %s removes %s", replica.Name(g.id), g.leader.id, m.describe(g, member))
	g.members = slices.DeleteFunc(slices.Clone(g.members), func(o raftlog.Member) bool { return o == member })
	g.commit(1)
	voters, _ := m.voters(g)
	m.require(!member.Voter || len(voters) >= planned, "%s is down to %d voters of %d", replica.Name(g.id), len(voters), planned)
	m.require(m.quorate(g), "a removal cost %s its majority", replica.Name(g.id))
	m.require(member.Node != g.leader.id, "the leader of %s removed its own node", replica.Name(g.id))
}

func (m *model) transfer(g *modelGroup, to raftlog.Member) {
	m.say("%s: %s hands the lead to %s", replica.Name(g.id), g.leader.id, to.Node)
	m.require(to.Voter && m.running(g, to) != nil && !m.node(to.Node).stopping, "%s cannot lead %s", to.Node, replica.Name(g.id))
	g.setLeader(m.node(to.Node))
	g.commit(1)
}

func (m *model) resign(n *modelNode) {
	n.stopping = true
	for _, g := range m.top.Groups() {
		if led, ok := m.led(m.groups[g.ID]); ok && led.self == n.id {
			if to, ok := led.resignTo(m.reports()); ok {
				m.transfer(m.groups[g.ID], to)
			}
		}
	}
}

// modelTask runs addReplica as a coroutine, which pauses whenever it asks after
// the new replica. A script can then crash a node in the middle of it.
type modelTask struct {
	m     *model
	g     *modelGroup
	to    *modelNode
	pause func(struct{}) bool
	// asked counts the calls of prepare.
	asked int
}

var errUnavailable = errors.New("unavailable")

func (m *model) startTask(g *modelGroup, to *modelNode) {
	g.resume, g.cancel = iter.Pull(func(pause func(struct{}) bool) {
		task := &modelTask{m: m, g: g, to: to, pause: pause}
		_ = addReplica(m.t.Context(), task, to.id, task.prepare) // As in tasks.try, the next pass tries again.
	})
}

func (t *modelTask) Status() raftlog.Status { return t.m.status(t.g.leader, t.g) }

func (t *modelTask) Members(context.Context) ([]raftlog.Member, error) { return t.g.members, nil }

func (t *modelTask) Add(_ context.Context, member raftlog.Member) error {
	m, g := t.m, t.g
	if slices.Contains(g.members, member) {
		return nil
	}
	if member.Voter {
		m.say("%s: %s promotes %s", replica.Name(g.id), g.leader.id, member.Node)
		r := m.running(g, member)
		m.require(r != nil && r.index > 0, "%s got a vote in %s before it had the group's state", member.Node, replica.Name(g.id))
	} else {
		m.say("%s: %s adds %s as a learner", replica.Name(g.id), g.leader.id, member.Node)
	}
	same := func(o raftlog.Member) bool { return o.Node == member.Node && o.Copy == member.Copy }
	g.members = append(slices.DeleteFunc(slices.Clone(g.members), same), member)
	g.commit(1)
	return nil
}

func (t *modelTask) prepare() (*raftlog.Status, error) {
	// The fourth call stands for catchUpTimeout, and comes before router.Pause sleeps.
	if t.asked++; t.asked > 3 || t.asked > 1 && !t.pause(struct{}{}) || t.to.down {
		return nil, errUnavailable
	}
	if r := t.to.replicas[t.g.id]; r == nil || r.corrupt {
		if r != nil {
			t.m.say("%s: %s replaces its corrupt replica with an empty one", replica.Name(t.g.id), t.to.id)
		}
		t.m.lives++
		t.to.replicas[t.g.id] = &modelReplica{life: t.m.lives}
	}
	return new(t.m.status(t.to, t.g)), nil
}

func (m *model) split(n *modelNode) {
	for _, s := range m.top.Shards {
		g, r := m.groups[s.ID], n.replicas[s.ID]
		if r == nil || r.corrupt {
			continue
		}
		if mustSeal(s, g.leader == n, r.sealed) {
			g.sealed = true
			g.commit(1)
			m.say("shard %d: %s seals it", s.ID, n.id)
			return
		}
		for _, child := range childrenToFound(s, n.id, r.sealed) {
			if n.replicas[child.ID] == nil {
				m.say("shard %d: %s founds it from shard %d", child.ID, n.id, s.ID)
				m.require(r.sealed, "%s founded shard %d from a replica that may lack writes", n.id, child.ID)
				m.found(n, child)
			}
		}
	}
}

func (m *model) found(n *modelNode, s meta.Shard) {
	log := modelLog{index: 1}
	for _, node := range s.Place.Replicas {
		log.members = append(log.members, raftlog.Member{Node: node, Voter: true})
	}
	if m.groups[s.ID] == nil {
		m.groups[s.ID] = &modelGroup{id: s.ID, modelLog: log}
	}
	n.replicas[s.ID] = &modelReplica{modelLog: log}
}

func (m *model) deleteMisplaced(n *modelNode) {
	for _, id := range slices.Sorted(maps.Keys(n.replicas)) {
		g := m.groups[id]
		committed := func() ([]raftlog.Member, error) {
			if g.leader == nil {
				return nil, errUnavailable
			}
			return g.members, nil
		}
		if misplaced(m.top, n.id, id) && mayDelete(m.top, n.id, id, committed) {
			m.say("%s: %s deletes its replica", replica.Name(id), n.id)
			_, inUse := m.top.PlaceOf(id)
			m.require(!inUse && !m.top.IsPendingChild(id) || !g.has(n.id), "%s deleted a member of %s", n.id, replica.Name(id))
			delete(n.replicas, id)
			m.depose()
		}
	}
}

func (m *model) describe(g *modelGroup, member raftlog.Member) string {
	switch n := m.node(member.Node); {
	case !member.Voter:
		return string(n.id) + "(learner)"
	case n.down:
		return string(n.id) + "(down)"
	case n.replicas[g.id] == nil || n.replicas[g.id].life != member.Copy:
		return string(n.id) + "(gone)"
	case n.replicas[g.id].corrupt:
		return string(n.id) + "(damaged)"
	}
	return string(member.Node)
}

// show says where each group is, and what hhctl status would make of that.
func (m *model) show() (healthy bool) {
	for _, s := range m.top.Groups() {
		g, leader := m.groups[s.ID], "nobody"
		if g.leader != nil {
			leader = string(g.leader.id)
		}
		var members []string
		for _, member := range g.members {
			members = append(members, m.describe(g, member))
		}
		slices.Sort(members)
		m.say("%s is on %s, led by %s", replica.Name(s.ID), strings.Join(members, " "), leader)
	}
	reports := m.reports()
	status := health.Status(m.top, placement.Next(m.top, reports, nil), reports)
	for _, line := range slices.Concat(status.Problems, status.Moves) {
		m.say("status: %s", line)
	}
	if status.Healthy {
		m.say("status: healthy")
	}
	return status.Healthy
}
