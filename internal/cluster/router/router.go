// Package router finds the leader of a Raft group and calls it. Its Directory
// uses that to read and change the metadata from any node.
package router

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// ErrGone means that a shard is no longer in the metadata: it was split.
var ErrGone = errors.New("the shard was split")

// ErrUnanswered goes with a leader's refusal for lack of room, if an earlier try of
// the same call got no answer and so may have had its effect.
var ErrUnanswered = errors.New("an earlier try got no answer")

// Router remembers who leads each group.
type Router struct {
	endpoint *rpc.Endpoint
	replicas *replica.Set
	view     *meta.View
	book     *peers.Book

	mu       sync.RWMutex
	searches map[raftlog.GroupID]search
}

// search is how far the hunt for one group's leader has come.
type search struct {
	next, failed rpc.NodeID
	turn         int
}

// New returns a router, which also serves the other nodes' proposals.
func New(endpoint *rpc.Endpoint, set *replica.Set, view *meta.View, book *peers.Book) *Router {
	r := &Router{endpoint: endpoint, replicas: set, view: view, book: book, searches: map[raftlog.GroupID]search{}}
	propose.Handle(r, func(ctx context.Context, leader *replica.Replica, command *[]byte) (*[]byte, error) {
		if leader.Shard != nil {
			release, refusal, ok := leader.Shard.Admit(ctx, *command)
			if refusal != nil {
				return &refusal, nil
			} else if !ok {
				return nil, rpc.Errorf(rpc.Overloaded, "a shard is still working through the stream's earlier batches")
			}
			defer release()
		}
		result, err := leader.Group.Propose(ctx, *command)
		return &result, err
	})
	return r
}

var propose = Method[[]byte, []byte]{Name: "propose", Bulk: true}

// Propose has a group apply a command, and returns the result. It tries until
// ctx ends, so the command must be safe to apply twice.
func (r *Router) Propose(ctx context.Context, g raftlog.GroupID, command []byte) ([]byte, error) {
	result, err := propose.Call(ctx, r, g, &command)
	if err != nil {
		return nil, err
	}
	return *result, nil
}

// Guess names the node that most likely leads g.
func (r *Router) Guess(g raftlog.GroupID) rpc.NodeID {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.guess(g, r.searches[g])
}

func (r *Router) guess(g raftlog.GroupID, s search) rpc.NodeID {
	if own, ok := r.replicas.Get(g); ok {
		if leader := own.Group.Leader(); leader != "" && (leader != s.failed || leader == r.endpoint.Node()) {
			return leader
		}
	}
	if s.next != "" {
		return s.next
	}
	if place, _ := r.view.State().PlaceOf(g); place.Leader != "" {
		return place.Leader
	}
	return r.endpoint.Node()
}

// Missed records that tried did not serve g, and whom it named instead.
func (r *Router) Missed(g raftlog.GroupID, tried, hint rpc.NodeID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.searches[g]
	if r.guess(g, s) != tried {
		return // Another caller has moved the search on.
	}
	s.failed, s.next = tried, hint
	if hint == "" || hint == tried {
		s.turn++
		s.next = r.candidate(g, s.turn, tried)
	}
	r.searches[g] = s
}

// candidate picks one of the nodes where g belongs. Every third pick is from
// all nodes instead, since a group that is moving may not be there yet.
func (r *Router) candidate(g raftlog.GroupID, turn int, not rpc.NodeID) rpc.NodeID {
	place, _ := r.view.State().PlaceOf(g)
	nodes := slices.DeleteFunc(slices.Clone(place.Replicas), func(n rpc.NodeID) bool { return n == not })
	if len(nodes) == 0 || turn%3 == 0 {
		nodes = nodes[:0]
		for _, p := range r.book.All() {
			nodes = append(nodes, p.ID)
		}
	}
	if len(nodes) == 0 {
		return not
	}
	return nodes[rand.IntN(len(nodes))]
}

// Pause waits before another try; the first few follow hints, and do not wait.
func Pause(ctx context.Context, attempt int) error {
	if attempt < 2 {
		return ctx.Err()
	}
	longest := min(time.Millisecond<<min(attempt, 10), 100*time.Millisecond)
	sleep.For(ctx, longest/2+rand.N(longest/2))
	return ctx.Err()
}
