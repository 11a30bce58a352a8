package server

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/raftlog"
)

// replayTimeout is how long a lone node waits to lead its own metadata.
const replayTimeout = 5 * time.Second

// rejoin ends a run in which the node founded a cluster by mistake: its disk
// was wiped, and its old cluster probed it too late to prevent that.
type rejoin struct{ member string }

func (r rejoin) Error() string { return "joining the cluster of " + r.member }

// Run runs a node until ctx ends or the node fails.
func Run(ctx context.Context, c Config) error {
	for {
		err := run(ctx, c)
		again, ok := errors.AsType[rejoin](err)
		if !ok {
			return err
		}
		if again.member != "" {
			c.Join = []string{again.member}
		}
	}
}

// unused reports whether the node's cluster is one that it founded for lack of
// --join, and that has never had another node or a stream.
func (n *node) unused() bool {
	own, ok := n.replicas.Get(meta.Group)
	if !ok || len(n.Join) > 0 || len(n.book.All()) > 1 {
		return false
	}
	// Until the log is replayed, the view shows the cluster as it was founded.
	ctx, cancel := context.WithTimeout(context.Background(), replayTimeout)
	defer cancel()
	for attempt := 0; n.view.State().Version == 1 && router.Pause(ctx, attempt) == nil; attempt++ {
		if n.host.Confirm(ctx, []*raftlog.Group{own.Group})[0] == nil {
			return n.view.State().Version == 1
		}
	}
	return false
}

// probeFirst has the metadata's nodes probe the address of a first node that
// has left the topology as lost. No node watches it as a neighbour any more.
func (n *node) probeFirst(ctx context.Context) {
	n.greeter.ProbeMissing(ctx, func() string {
		state := n.view.State()
		present := slices.ContainsFunc(state.Nodes, func(m meta.Node) bool { return m.Addr == state.First })
		if present || !slices.Contains(state.Metadata.Replicas, n.self.ID) {
			return ""
		}
		return state.First
	})
}

// await returns when the node is to stop, with the address of a node to join if
// it is then to start afresh.
func (n *node) await(ctx context.Context) (member string, err error) {
	for quietUntil := time.Now(); ; {
		select {
		case <-ctx.Done():
			return "", nil
		case err := <-n.http.failed:
			return "", err
		case err := <-n.fenced:
			return "", err
		case member := <-n.greeter.Probes():
			if n.unused() {
				return member, nil
			}
			if time.Now().After(quietUntil) {
				quietUntil = time.Now().Add(time.Hour)
				n.Logger.Warn("another cluster misses a node at this address; run hhctl remove there, or start this node with an empty --data folder to take its place", "member", member)
			}
		}
	}
}

// abandon gives the node's cluster up, unless a last request has put it to use.
// The node has stopped serving.
func (n *node) abandon(member string) error {
	if n.unused() {
		n.Logger.Warn("giving up the empty cluster that this node founded, for one that had a node at this address", "member", member)
		n.identity.Cluster, n.identity.Level = "", version.Release1 // The other cluster may be of any level.
		if err := n.dir.Save(n.identity); err != nil {
			return err
		}
		return rejoin{member}
	}
	return rejoin{}
}
