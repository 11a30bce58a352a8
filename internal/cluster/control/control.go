package control

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/health"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/internal/cluster/upgrade"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// Config is the parts of a node that a controller works with.
type Config struct {
	Self      peers.Peer
	Cluster   string
	Endpoint  *rpc.Endpoint
	Replicas  *replica.Set
	Router    *router.Router
	Directory *router.Directory
	Surveyor  *health.Surveyor
	Upgrader  *upgrade.Upgrader
	Book      *peers.Book
	Space     *admission.DiskWatch
	Memory    *admission.MemoryWatch
	// Now is the cluster's time.
	Now func() time.Time
	// Alive reports whether gossip thinks that a node runs.
	Alive func(rpc.NodeID) bool
	// RemoveAfter is how long a node may be silent before its replicas are rebuilt
	// elsewhere; zero is for ever.
	RemoveAfter time.Duration
	Logger      *slog.Logger
}

// Controller does one node's share of the work.
type Controller struct {
	Config
	tasks     *tasks
	readiness readiness
	// silentSince belongs to the plan pass, and sayRetired to register.
	silentSince map[rpc.NodeID]time.Time
	sayRetired  sync.Once
}

const (
	idlePause = time.Second
	busyPause = 100 * time.Millisecond
	// stepTimeout bounds one step, so that a lost reply costs only a retry.
	stepTimeout = 5 * time.Second
)

// New returns a controller, which serves the other nodes' controllers at once.
func New(c Config) *Controller {
	prepare.Handle(c.Endpoint, func(_ context.Context, g *raftlog.GroupID) (*raftlog.Status, error) {
		own, err := c.Replicas.Prepare(*g)
		if err != nil {
			return nil, err
		}
		status := own.Group.Status()
		return &status, nil
	})
	committedMembers.Handle(c.Router, func(ctx context.Context, leader *replica.Replica, _ *struct{}) (*[]raftlog.Member, error) {
		members, err := leader.Group.Members(ctx)
		return &members, err
	})
	controller := &Controller{Config: c, tasks: newTasks(c.Logger)}
	leaderless.Handle(c.Router, controller.findLeaderless)
	return controller
}

// Run works until ctx ends.
func (c *Controller) Run(ctx context.Context) {
	var wg sync.WaitGroup
	for _, pass := range []func(context.Context, *meta.State) bool{c.register, c.plan, c.reconcile, c.split, c.deleteMisplaced, c.forget} {
		wg.Go(func() { c.repeat(ctx, pass) })
	}
	wg.Wait()
	c.tasks.wait()
}

// repeat runs a pass whenever the topology changes, and by the clock: soon if
// the pass found work. Each pass gets metadata that is newer than the node's
// start, never what an old snapshot held.
func (c *Controller) repeat(ctx context.Context, pass func(context.Context, *meta.State) (busy bool)) {
	for attempt := 0; ; attempt++ {
		if _, err := c.Directory.Sync(ctx); err == nil {
			break
		} else if router.Pause(ctx, attempt) != nil {
			return
		}
	}
	for ctx.Err() == nil {
		state, changed := c.Directory.WatchTopology()
		pause := idlePause
		if pass(ctx, state) {
			pause = busyPause
		}
		select {
		case <-ctx.Done():
		case <-changed:
		case <-time.After(pause):
		}
	}
}

func (c *Controller) update(ctx context.Context, change func(*meta.Topology) error) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if err := c.Directory.Update(ctx, change); err != nil {
		c.Logger.Debug("the topology was not updated", "error", err)
	}
}
