package control

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
)

var (
	// prepare has a node open a replica of a group, an empty one if need be,
	// and returns the replica's status.
	prepare = rpc.Method[raftlog.GroupID, raftlog.Status]{Name: "control.prepare"}
	// committedMembers asks a group's leader who its members are.
	committedMembers = router.Method[struct{}, []raftlog.Member]{Name: "control.members"}
)

const (
	// catchUpTimeout is how long one task waits for a new replica. Raft goes on
	// filling the replica after that, and the next task waits again.
	catchUpTimeout = 30 * time.Second
	// resignTimeout bounds how long a stopping node tries to hand over.
	resignTimeout = 5 * time.Second
	// maxTasks bounds the replicas that one node fills at once, which leaves
	// the disk and the network to ingest.
	maxTasks = 8
)

// leader is this node's replica of a group that it leads.
type leader struct {
	ledGroup
	own *replica.Replica
}

// leaders lists the groups that this node leads, with their nodes' reports.
func (c *Controller) leaders(ctx context.Context, state *meta.State) ([]leader, health.Reports) {
	var groups []leader
	var nodes []rpc.NodeID
	for _, g := range state.Groups() {
		if own, ok := c.Replicas.Get(g.ID); ok {
			if status := own.Group.Status(); status.Leading {
				groups = append(groups, leader{ledGroup{g, status, c.Self.ID}, own})
				nodes = append(nodes, g.Place.Replicas...)
				for _, m := range status.Members {
					nodes = append(nodes, m.Node)
				}
			}
		}
	}
	return groups, c.Surveyor.Gather(ctx, nodes).Working()
}

// reconcile starts the next step in each group that this node leads.
func (c *Controller) reconcile(ctx context.Context, state *meta.State) (busy bool) {
	if c.Surveyor.Stopping() {
		return false
	}
	groups, reports := c.leaders(ctx, state)
	live, origins := state.StreamIDs(), sync.OnceValue(state.Origins)
	// Freeing old panes takes a log entry, which is worth it only while memory is short.
	short := state.Level >= version.Release2 && c.Memory.Short()
	for _, g := range groups {
		if g.own.Shard != nil && len(g.Children) == 0 && g.own.Shard.NeedsRetain(state.LastStreamID, live) {
			// A stream was dropped from the metadata, and the node that dropped
			// it did not get as far as this shard.
			c.tasks.try(ctx, g.ID, stepTimeout, func(ctx context.Context) error {
				_, err := g.own.Group.Propose(ctx, shard.RetainCommand(state.LastStreamID, live))
				return err
			})
		}
		if g.own.Shard != nil && len(g.Children) == 0 && g.own.Shard.NeedsRetainSources(state.LastStreamID, origins) {
			c.tasks.try(ctx, g.ID, stepTimeout, func(ctx context.Context) error {
				_, err := g.own.Group.Propose(ctx, shard.RetainSourcesCommand(state.LastStreamID, origins()))
				return err
			})
		}
		if g.own.Shard != nil {
			// Otherwise a slow follower's backlog, and with it its log, would fill its disk.
			g.own.Shard.WaitFor(reports.Behind(g.ID))
		}
		s := g.nextStep(reports)
		busy = busy || s.action != idle
		switch s.action {
		case addVoter:
			c.tasks.try(ctx, g.ID, catchUpTimeout, func(ctx context.Context) error {
				return addReplica(ctx, g.own.Group, s.member.Node, func() (*raftlog.Status, error) {
					return prepare.Call(ctx, c.Endpoint, s.member.Node, &g.ID)
				})
			})
		case removeMember:
			c.tasks.try(ctx, g.ID, stepTimeout, func(ctx context.Context) error { return g.own.Group.Remove(ctx, s.member) })
		case transferLead:
			c.tasks.try(ctx, g.ID, stepTimeout, func(ctx context.Context) error { return g.own.Group.Transfer(ctx, s.member) })
		case idle, awaitCatchUp:
		}
		// This comes last, so that it never takes the place of a step.
		if short && g.own.Shard != nil && g.own.Shard.NeedsExpire(c.Now()) {
			c.tasks.try(ctx, g.ID, stepTimeout, func(ctx context.Context) error {
				_, err := g.own.Group.Propose(ctx, shard.ExpireCommand())
				return err
			})
		}
	}
	return busy
}

// raftGroup is what addReplica needs of a raftlog.Group.
type raftGroup interface {
	Status() raftlog.Status
	Members(context.Context) ([]raftlog.Member, error)
	Add(context.Context, raftlog.Member) error
}

// addReplica puts a replica on a node as a learner, and gives it a vote only
// once it has caught up. A voter that is still being filled would raise the
// majority without helping to reach it. prepare calls that method on the node.
func addReplica(ctx context.Context, group raftGroup, node rpc.NodeID, prepare func() (*raftlog.Status, error)) error {
	// Members also confirms that this node leads. Only then may it call prepare,
	// which deletes a corrupt replica.
	members, err := group.Members(ctx)
	if err != nil {
		return err
	}
	status, err := prepare()
	if err != nil {
		return err
	}
	if slices.Contains(members, raftlog.Member{Node: node, Copy: status.Copy, Voter: true}) {
		return nil
	}
	m := raftlog.Member{Node: node, Copy: status.Copy}
	if err := group.Add(ctx, m); err != nil {
		return err
	}
	goal := group.Status().LastIndex
	for attempt := 0; ; attempt++ {
		if status, err = prepare(); err != nil {
			return err
		}
		if status.Copy != m.Copy || !group.Status().Leading {
			return errors.New("the replica or the leader changed during a move")
		}
		if status.LastIndex >= goal {
			break
		}
		if err := router.Pause(ctx, attempt); err != nil {
			return err
		}
	}
	m.Voter = true
	return group.Add(ctx, m)
}

// deleteMisplaced ends a move or a split: it deletes this node's replicas that
// belong elsewhere, once their groups can do without them.
func (c *Controller) deleteMisplaced(ctx context.Context, state *meta.State) (busy bool) {
	for _, id := range c.Replicas.IDs() {
		if !misplaced(&state.Topology, c.Self.ID, id) {
			continue
		}
		busy = true
		err := c.Replicas.DestroyIf(id, func() bool {
			return mayDelete(&state.Topology, c.Self.ID, id, func() ([]raftlog.Member, error) { return c.askMembers(ctx, id) })
		})
		if err != nil {
			c.Logger.Warn("cannot delete a replica that is no longer needed", "group", id, "error", err)
		}
	}
	return busy
}

func (c *Controller) askMembers(ctx context.Context, id raftlog.GroupID) ([]raftlog.Member, error) {
	ctx, cancel := context.WithTimeout(ctx, idlePause)
	defer cancel()
	members, err := committedMembers.Call(ctx, c.Router, id, &struct{}{})
	if err != nil {
		return nil, err
	}
	return *members, nil
}

// Resign hands every lead to a node that is staying, so that nobody has to wait
// for an election once this one has stopped.
func (c *Controller) Resign(ctx context.Context) {
	c.Surveyor.AnnounceStop()
	ctx, cancel := context.WithTimeout(ctx, resignTimeout)
	defer cancel()
	for attempt, more := 0, true; more && router.Pause(ctx, attempt) == nil; attempt++ {
		groups, reports := c.leaders(ctx, c.Directory.State())
		more = false
		var wg sync.WaitGroup
		for _, g := range groups {
			if to, ok := g.resignTo(reports); ok {
				more = true
				wg.Go(func() { _ = g.own.Group.Transfer(ctx, to) }) // The next round sees what is left.
			}
		}
		wg.Wait()
	}
}

// tasks carries out steps in the background, one at a time for each group, so
// that a slow step in one group does not hold up the others.
type tasks struct {
	logger  *slog.Logger
	wg      sync.WaitGroup
	mu      sync.Mutex
	running map[raftlog.GroupID]bool
}

func newTasks(logger *slog.Logger) *tasks {
	return &tasks{logger: logger, running: map[raftlog.GroupID]bool{}}
}

// try starts a task if there is room. A later pass asks again for a step that
// did not start, or that failed.
func (t *tasks) try(ctx context.Context, g raftlog.GroupID, timeout time.Duration, task func(context.Context) error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.running[g] || len(t.running) >= maxTasks {
		return
	}
	t.running[g] = true
	t.wg.Go(func() {
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		if err := task(ctx); err != nil {
			t.logger.Debug("a step will be tried again", "group", replica.Name(g), "error", err)
		}
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.running, g)
	})
}

func (t *tasks) wait() { t.wg.Wait() }
