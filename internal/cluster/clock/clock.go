// Package clock gives a node the cluster's time: its own wall clock while that
// agrees with the other nodes', and otherwise their median.
//
// Log entries are dated by it, and time windows slide by it. A node whose clock
// was two days ahead would otherwise erase every window that it leads.
package clock

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/rpc"
)

const (
	pollEvery = time.Second
	// pollTimeout also bounds the error of a reading, which is half its round trip.
	pollTimeout = 500 * time.Millisecond
	// pollPeers keeps the cost of a round the same in a cluster of any size.
	pollPeers = 6
	// Clocks within agreement of each other count as one, so that a sound clock is
	// used as it is. One that is off by more than tolerance is a problem.
	agreement = time.Second
	tolerance = 5 * time.Second
)

type request struct {
	// Starting is set by a node that is about to open its replicas. The callee
	// reads its clock first, since it may be the vote that settles a tie there.
	Starting rpc.NodeID
}

// reply has its times in Unix nanoseconds.
type reply struct {
	Wall int64
	// Settled is the cluster's time, or zero if the node has only a guess at it.
	Settled int64
}

var read = rpc.Method[request, reply]{Name: "clock.read"}

// Config is the parts of a node that a Clock works with.
type Config struct {
	Endpoint *rpc.Endpoint
	Book     *peers.Book
	// Wall is the machine's clock.
	Wall func() time.Time
	// Reached is a time that Settled gave in an earlier run, or zero.
	Reached time.Time
	Logger  *slog.Logger
}

// Clock keeps every time as an origin: what that clock would have read when this
// one was made. The monotonic clock carries an origin forward. So a step of the
// wall clock has no effect until it has been put to the vote, and a node that has
// died still has the vote that it last gave.
type Clock struct {
	cfg     Config
	started time.Time
	origin  atomic.Int64
	// unchecked means that there are other nodes, and none has given its clock yet.
	unchecked atomic.Bool
	checks    singleflight.Group

	mu       sync.Mutex
	readings map[rpc.NodeID]reply
	verdict  verdict
}

// New returns a clock that starts from the machine's, and answers other nodes at once.
func New(cfg Config) *Clock {
	c := &Clock{cfg: cfg, started: time.Now(), readings: map[rpc.NodeID]reply{}}
	c.origin.Store(c.ownOrigin())
	read.Handle(cfg.Endpoint, func(ctx context.Context, req *request) (*reply, error) {
		if req.Starting != "" {
			c.poll(ctx, []rpc.NodeID{req.Starting}, request{})
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		r := &reply{Wall: cfg.Wall().UnixNano()}
		if c.verdict.settled {
			r.Settled = c.now().UnixNano()
		}
		return r, nil
	})
	return c
}

// Now is the cluster's time. It has no monotonic reading, and can step back.
//
// Until it has heard another node's clock, it asks for one first. After a restart of
// the cluster a node can be elected, and date an entry, between two rounds of Run.
func (c *Clock) Now() time.Time {
	if c.unchecked.Load() {
		_, _, _ = c.checks.Do("", func() (any, error) { // It has no result.
			c.poll(context.Background(), c.somePeers(), request{})
			return nil, nil
		})
	}
	return c.now()
}

func (c *Clock) now() time.Time { return time.Unix(0, c.origin.Load()+c.elapsed()) }

// Settled is the cluster's time, if a majority of the nodes has borne it out.
func (c *Clock) Settled() (time.Time, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.now(), c.verdict.settled
}

func (c *Clock) elapsed() int64 { return int64(time.Since(c.started)) }

// ownOrigin is retried if the process was held up between the two clocks.
func (c *Clock) ownOrigin() int64 {
	for {
		before := c.elapsed()
		wall := c.cfg.Wall().UnixNano()
		if after := c.elapsed(); after-before < int64(time.Millisecond) {
			return wall - after
		}
	}
}

// Start compares clocks with the nodes that are running. A node calls it before it
// can lead anything.
func (c *Clock) Start(ctx context.Context) {
	c.poll(ctx, c.somePeers(), request{Starting: c.cfg.Endpoint.Node()})
}

// Run keeps comparing them until ctx ends.
func (c *Clock) Run(ctx context.Context) {
	for sleep.For(ctx, pollEvery) {
		c.poll(ctx, c.somePeers(), request{})
	}
}

func (c *Clock) somePeers() (nodes []rpc.NodeID) {
	for _, p := range c.cfg.Book.All() {
		if p.ID != c.cfg.Endpoint.Node() {
			nodes = append(nodes, p.ID)
		}
	}
	rand.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	return nodes[:min(len(nodes), pollPeers)]
}

func (c *Clock) poll(ctx context.Context, nodes []rpc.NodeID, req request) {
	ctx, cancel := context.WithTimeout(ctx, pollTimeout)
	defer cancel()
	var wg sync.WaitGroup
	for _, node := range nodes {
		wg.Go(func() {
			sent := c.elapsed()
			r, err := read.Call(ctx, c.cfg.Endpoint, node, &req)
			trip := c.elapsed() - sent
			if err != nil || trip > int64(pollTimeout) { // A paused process can get a reply after its deadline.
				return
			}
			if r.Wall -= sent + trip/2; r.Settled != 0 {
				r.Settled -= sent + trip/2
			}
			c.mu.Lock()
			defer c.mu.Unlock()
			c.readings[node] = *r
		})
	}
	wg.Wait()
	c.decide()
}

func (c *Clock) decide() {
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.readings, func(node rpc.NodeID, _ reply) bool {
		_, member := c.cfg.Book.Get(node)
		return !member
	})
	before, nodes, reached := c.verdict, len(c.cfg.Book.All()), int64(0)
	if !c.cfg.Reached.IsZero() {
		reached = c.cfg.Reached.UnixNano()
	}
	c.verdict = vote(c.ownOrigin(), slices.Collect(maps.Values(c.readings)), nodes, before, reached)
	c.origin.Store(c.verdict.origin)
	c.unchecked.Store(len(c.readings) == 0 && nodes > 1)
	if was, is := before.problem(), c.verdict.problem(); was == "" && is != "" {
		c.cfg.Logger.Warn(is)
	} else if was != "" && is == "" {
		c.cfg.Logger.Info("this node's clock agrees with the others again")
	}
}

// Problems says whether this node's own clock is wrong.
func (c *Clock) Problems() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if problem := c.verdict.problem(); problem != "" {
		return []string{problem}
	}
	return nil
}

// verdict is the outcome of a vote.
type verdict struct {
	origin int64
	// settled means that a majority of the nodes bore the origin out, now or earlier.
	settled bool
	// off is how far this node's clock is ahead of the origin.
	off time.Duration
}

// vote takes the median of the clocks, of which the cluster has so many in all.
// An even number has two. The choice between those goes to the nearer to a time
// that was settled before, here or on another node. Failing that it goes to the
// earlier, since a clock that is ahead erases windows at once, unless that one is
// before a time that the cluster had reached when this node last ran.
func vote(own int64, others []reply, nodes int, before verdict, reached int64) verdict {
	clocks, hint := []int64{own}, int64(0)
	for _, r := range others {
		clocks, hint = append(clocks, r.Wall), max(hint, r.Settled)
	}
	if before.settled {
		hint = before.origin
	}
	slices.Sort(clocks)
	median := clocks[(len(clocks)-1)/2]
	later := clocks[len(clocks)/2]
	if hint != 0 && apart(later, hint) < apart(median, hint) || hint == 0 && median < reached && reached <= later {
		median = later
	}
	agreeing := 0
	for _, clock := range clocks {
		if apart(clock, median) <= agreement {
			agreeing++
		}
	}
	v := verdict{origin: median, settled: agreeing > nodes/2 || hint != 0 && apart(median, hint) <= agreement}
	if apart(own, median) <= agreement {
		v.origin = own
	}
	v.off = time.Duration(own - v.origin)
	return v
}

func apart(a, b int64) time.Duration { return time.Duration(a - b).Abs() }

func (v verdict) problem() string {
	direction := "ahead of"
	if v.off < 0 {
		direction = "behind"
	}
	switch off := v.off.Abs().Round(time.Second); {
	case off <= tolerance:
		return ""
	case v.settled:
		return fmt.Sprintf("its clock is %v %s the other nodes', so it goes by theirs; set it right, as with NTP", off, direction)
	default:
		return fmt.Sprintf("its clock is %v %s another node's, and no majority says which is right; set the clocks, as with NTP, or time windows may lose events", off, direction)
	}
}
