// Package coordinator carries batches from the node that took them to the
// shards, and the shards' partial answers back.
//
// To write, Find the stream, add the events to a NewLoad, and Send it. To read,
// Find the stream and Query it.
//
// It works from the node's own view of the metadata, which may be stale. That is
// safe because the shards know better. One that was split says "moved", and the
// coordinator goes on to its children. All of them say "dropped" before a drop is
// acknowledged; the caller then gets shard.ErrDropped, and must Find the stream afresh.
package coordinator

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

const (
	// writeTimeout outlasts an election or two, and a split.
	writeTimeout = 15 * time.Second
	readTimeout  = 5 * time.Second
)

// Config is the parts of a node that a Coordinator works with.
type Config struct {
	Endpoint  *rpc.Endpoint
	Host      *raftlog.Host
	Replicas  *replica.Set
	Directory *router.Directory
	Router    *router.Router
	// Now is the cluster's time, which dates the shards' writes too; time.Now by default.
	Now func() time.Time
	// Memory is the budget that queries draw on. Its size also gives each stream a quota
	// of batch ids. IDQuota, if set, is that quota instead, for each shard and kind of id.
	Memory  *admission.Memory
	IDQuota int
	// Refused, if set, hears of each read by another node that found no memory.
	Refused func(error) error
	// CrowdedByIDs tells TrimIDs whether batch ids take memory that the node needs.
	CrowdedByIDs func() bool
	// Admit, if set, says whether there is room for a new stream that takes so much at first.
	Admit func(needs float64) error
	// Require, if set, refuses what the cluster's feature level does not allow yet.
	Require func(ctx context.Context, level version.Level, what string) error
}

// Coordinator serves ingests and queries for the whole cluster. Its errors
// carry an rpc.Code.
type Coordinator struct {
	cfg     Config
	numbers *sequencer
	quotas  quotas
	// reading limits how many queries read this node's shards at once, since
	// each query holds its own copy of their tables.
	reading chan struct{}
	// readingSlow is the same for slow streams, whose queries may hold their places
	// for seconds.
	readingSlow chan struct{}
	// fenced is how many dropped streams every shard is known to refuse.
	fenced atomic.Uint64
	views  heldViews

	mu      sync.RWMutex
	streams map[uint64]*Stream
	// sweepAt is the size of streams at which the dropped ones are next taken out.
	sweepAt int
}

// New returns a coordinator, which also serves the other nodes' queries.
func New(cfg Config) *Coordinator {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	c := &Coordinator{
		cfg:         cfg,
		numbers:     newSequencer(),
		reading:     make(chan struct{}, 2*runtime.GOMAXPROCS(0)),
		readingSlow: make(chan struct{}, 2*runtime.GOMAXPROCS(0)),
		streams:     map[uint64]*Stream{},
	}
	readShards.Handle(cfg.Endpoint, c.serveRead)
	weighStreams.Handle(cfg.Endpoint, c.serveWeigh)
	listSources.Handle(cfg.Router, c.serveSources)
	return c
}

// Level is the cluster's feature level, as far as this node has heard.
func (c *Coordinator) Level() version.Level { return c.cfg.Directory.State().Level }

// Require refuses what, unless the cluster has that level.
func (c *Coordinator) Require(ctx context.Context, level version.Level, what string) error {
	if c.cfg.Require == nil {
		return nil
	}
	return c.cfg.Require(ctx, level, what)
}

func (c *Coordinator) sync(ctx context.Context) (*meta.State, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	state, err := c.cfg.Directory.Sync(ctx)
	if err == nil && len(state.Shards) == 0 {
		return nil, rpc.Errorf(rpc.Unavailable, "the cluster is still starting; try again in a moment")
	}
	return state, err
}

// SendAll sends loads of several streams at once, and returns what Send does for each.
func (c *Coordinator) SendAll(ctx context.Context, loads []*Load) ([]Result, []error) {
	results := make([]Result, len(loads))
	return results, each(len(loads), func(i int) (err error) {
		results[i], err = c.Send(ctx, loads[i])
		return err
	})
}

// each runs f(0) to f(n-1) at once, and returns their errors in order.
func each(n int, f func(i int) error) []error {
	errs := make([]error, n)
	var wg sync.WaitGroup
	for i := 1; i < n; i++ {
		wg.Go(func() { errs[i] = f(i) })
	}
	if n > 0 {
		errs[0] = f(0)
	}
	wg.Wait()
	return errs
}
