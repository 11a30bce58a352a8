// Package health asks the nodes what they hold, and says how the cluster is.
package health

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// Report is what one node says of itself.
type Report struct {
	Version string
	Level   version.Level
	// Stopping nodes are handing over their leaderships, and want no more.
	Stopping bool
	Groups   map[raftlog.GroupID]raftlog.Status
	// Damaged says what is wrong with each replica that would not open, or be founded.
	Damaged map[raftlog.GroupID]string
	// Outdated is those of them that halted at something from a newer release.
	Outdated []raftlog.GroupID
	Disk     raftlog.DiskStatus
	// Backlogged is the shards that are still working through batches they have accepted.
	Backlogged []raftlog.GroupID
	// Behind lists, for each of those, the streams in which it is far behind.
	Behind map[raftlog.GroupID][]uint64
	// Problems is whatever else is wrong with the node, each with what to do.
	Problems []string
}

// CanLead reports whether the node should be handed the lead of a group.
func (r *Report) CanLead() bool { return r != nil && !r.Stopping && r.Disk == raftlog.DiskStatus{} }

// Reports holds the reports of the nodes that answered.
type Reports map[rpc.NodeID]*Report

var report = rpc.Method[struct{}, Report]{Name: "survey.report"}

// reportTimeout is how long a node may take to report before it counts as absent.
const reportTimeout = 1500 * time.Millisecond

// Surveyor gives this node's report and gathers the others'.
type Surveyor struct {
	endpoint *rpc.Endpoint
	stopping atomic.Bool

	mu     sync.Mutex
	checks []func() []string
}

// New returns a surveyor that reports on set.
func New(endpoint *rpc.Endpoint, set *replica.Set) *Surveyor {
	s := &Surveyor{endpoint: endpoint}
	report.Handle(endpoint, func(context.Context, *struct{}) (*Report, error) {
		r := &Report{
			Version: version.String(), Level: version.Current, Stopping: s.stopping.Load(), Disk: set.Disk(), Problems: s.problems(),
			Groups: map[raftlog.GroupID]raftlog.Status{}, Damaged: map[raftlog.GroupID]string{}, Behind: map[raftlog.GroupID][]uint64{},
		}
		for id, own := range set.Running() {
			r.Groups[id] = own.Group.Status()
			if own.Shard != nil && own.Shard.Backlogged() {
				r.Backlogged, r.Behind[id] = append(r.Backlogged, id), own.Shard.Behind()
			}
		}
		for id, err := range set.Faults() {
			r.Damaged[id] = err.Error()
			if errors.Is(err, version.ErrNewer) {
				r.Outdated = append(r.Outdated, id)
			}
		}
		return r, nil
	})
	return s
}

// Watch adds a source of problems to this node's reports, and so to the status.
// It is asked for each report, so it must not wait. Its texts follow "node ID at ADDRESS: ".
func (s *Surveyor) Watch(problems func() []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.checks = append(s.checks, problems)
}

func (s *Surveyor) problems() (all []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, check := range s.checks {
		all = append(all, check()...)
	}
	return all
}

// AnnounceStop makes this node's reports say that it is stopping.
func (s *Surveyor) AnnounceStop() { s.stopping.Store(true) }

// Stopping reports whether AnnounceStop was called.
func (s *Surveyor) Stopping() bool { return s.stopping.Load() }

// Gather asks those nodes, all at once.
func (s *Surveyor) Gather(ctx context.Context, nodes []rpc.NodeID) Reports {
	ctx, cancel := context.WithTimeout(ctx, reportTimeout)
	defer cancel()
	var mu sync.Mutex
	var wg sync.WaitGroup
	reports := Reports{}
	for _, node := range slices.Compact(slices.Sorted(slices.Values(nodes))) {
		wg.Go(func() {
			if r, err := report.Call(ctx, s.endpoint, node, &struct{}{}); err == nil {
				mu.Lock()
				defer mu.Unlock()
				reports[node] = r
			}
		})
	}
	wg.Wait()
	return reports
}

// GatherAll asks every node of the topology.
func (s *Surveyor) GatherAll(ctx context.Context, t *meta.Topology) Reports {
	var nodes []rpc.NodeID
	for _, n := range t.Nodes {
		nodes = append(nodes, n.ID)
	}
	return s.Gather(ctx, nodes)
}

// Working leaves out the nodes whose disks hang. To a move or a split they are as
// good as down, although they answer.
func (r Reports) Working() Reports {
	working := maps.Clone(r)
	maps.DeleteFunc(working, func(_ rpc.NodeID, report *Report) bool { return report.Disk.Hung > 0 })
	return working
}

// Behind lists the streams in which some replica of a shard is far behind.
func (r Reports) Behind(g raftlog.GroupID) (streams []uint64) {
	for _, report := range r {
		streams = append(streams, report.Behind[g]...)
	}
	return streams
}

// Leader gives the status of the group's leader, if one answered. Otherwise
// Leading is false, and it is the status of the replica with the longest log.
func (r Reports) Leader(g raftlog.GroupID) raftlog.Status {
	var best raftlog.Status
	for _, report := range r {
		s := report.Groups[g]
		if s.Leading && (!best.Leading || s.Term > best.Term) || !best.Leading && s.LastIndex > best.LastIndex {
			best = s
		}
	}
	return best
}

// Replica gives the status of a member, if its node answered and still has it.
func (r Reports) Replica(g raftlog.GroupID, m raftlog.Member) (raftlog.Status, bool) {
	if report := r[m.Node]; report != nil {
		if s, ok := report.Groups[g]; ok && s.Copy == m.Copy {
			return s, true
		}
	}
	return raftlog.Status{}, false
}

// Settled reports whether members are the voters that place asks for and no
// more, each of them running.
func (r Reports) Settled(g raftlog.GroupID, members []raftlog.Member, place meta.Placement) bool {
	return len(members) == len(place.Replicas) && !slices.ContainsFunc(place.Replicas, func(node rpc.NodeID) bool {
		_, ok := r.Voter(g, members, node)
		return !ok
	})
}

// Voter finds the running voter on a node.
func (r Reports) Voter(g raftlog.GroupID, members []raftlog.Member, node rpc.NodeID) (raftlog.Member, bool) {
	for _, m := range members {
		if _, running := r.Replica(g, m); running && m.Voter && m.Node == node {
			return m, true
		}
	}
	return raftlog.Member{}, false
}

// Quorate reports whether a majority of a group's voters are running, so that
// it has a leader or soon will.
func (r Reports) Quorate(g raftlog.GroupID) bool {
	spare := 0
	for _, m := range r.Leader(g).Members {
		if _, running := r.Replica(g, m); m.Voter && running {
			spare++
		} else if m.Voter {
			spare--
		}
	}
	return spare > 0
}
