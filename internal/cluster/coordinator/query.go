package coordinator

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/internal/cluster/upgrade"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// Query answers with every batch that was acknowledged before the call. q must
// pass its Check for the stream. A shard that cannot be reached is an error,
// unless allowPartial. The answer's memory is left in claim.
func (c *Coordinator) Query(ctx context.Context, s *Stream, q sketches.Query, allowPartial bool, claim *admission.Claim) (merge.Answer, error) {
	if err := c.Require(ctx, upgrade.QueryNeeds(q), "this kind of query"); err != nil {
		return merge.Answer{}, err
	}
	p, missing, err := c.gather(ctx, s, q, allowPartial, claim)
	if err != nil {
		return merge.Answer{}, err
	}
	answer, err := merge.Finish(s.Config, q, p)
	if errors.Is(err, merge.ErrRange) {
		return merge.Answer{}, rpc.Errorf(rpc.Invalid, "%w", err)
	} else if err != nil {
		return merge.Answer{}, err
	}
	answer.Stream, answer.MissingShards = s.Name, missing
	if len(missing) > 0 {
		answer.Warnings = append(answer.Warnings, "the answer lacks "+shardList(missing)+"; see hhctl status")
	}
	return answer, nil
}

// gathering is one query on its way to every shard.
type gathering struct {
	coordinator *Coordinator
	stream      *Stream
	query       sketches.Query
	// room is what each node's rows may take.
	room   int64
	cancel context.CancelFunc

	mu      sync.Mutex
	parts   []sketches.Partial
	missing []uint64
	// needs is the room that some node lacked, which ends this try.
	needs int64
	// cause is why some shard is missing; err ends the whole query.
	cause, err error
}

// readTimeout is longer for a slow stream, since a shard must finish its backlog,
// and mine the baskets that it has buffered, before it answers.
func (s *Stream) readTimeout() time.Duration {
	if s.algorithm.Slow {
		return 3 * readTimeout
	}
	return readTimeout
}

// round asks each shard once, but for those that an earlier round has waited for in vain.
func (c *Coordinator) round(ctx context.Context, s *Stream, q sketches.Query, allowPartial bool, claim *admission.Claim, lost []uint64) (_ sketches.Partial, missing []uint64, _ error) {
	g, err := c.askWithinMemory(ctx, s, q, claim, lost)
	if err != nil {
		return sketches.Partial{}, nil, err
	}
	slices.Sort(g.missing)
	switch {
	case g.err != nil:
		return sketches.Partial{}, nil, g.err
	case len(g.missing) > 0 && !allowPartial:
		why := ""
		if g.cause != nil {
			why = fmt.Sprintf(" (%v)", g.cause)
		} else if s.algorithm.Slow {
			why = " (it may still be working through the stream's batches, so try again)"
		}
		return sketches.Partial{}, nil, rpc.Errorf(rpc.Unavailable,
			"no leader answered for %s%s; see hhctl status, or ask for the rest with --allow-partial (allow_partial=true)", shardList(g.missing), why)
	}
	p, err := merge.Partials(g.parts...)
	if err == nil && len(g.missing) == 0 && !p.Unsettled && q.Group == nil && !s.nearLimit.Load() {
		s.noteTotal(p.Total)
	}
	claim.Set(sizeOfRows(p.Rows) + 8*int64(len(p.Cells)))
	return p, g.missing, err
}

// askWithinMemory asks every shard, as often as it takes to give the rows enough room.
func (c *Coordinator) askWithinMemory(ctx context.Context, s *Stream, q sketches.Query, claim *admission.Claim, lost []uint64) (*gathering, error) {
	var own []raftlog.GroupID
	shards, copies := s.readers(q, c.cfg.Directory.State().Shards), map[rpc.NodeID]int64{}
	for _, holder := range shards {
		if node := c.cfg.Router.Guess(holder.ID); node == c.cfg.Endpoint.Node() {
			own, copies[node] = append(own, holder.ID), 1
		} else {
			copies[node] = replyCopies
		}
	}
	var rooms int64
	for _, n := range copies {
		rooms += n
	}
	room := c.cfg.Memory.Small() / 2 / max(rooms, 1)
	room = min(room, mostFromShard(s.algorithm, q, room)*int64(max(len(shards), 1)))
	for {
		if err := claim.Wait(ctx, rooms*room+c.readCost(s.ID, s.algorithm, q, own)); err != nil {
			return nil, err
		}
		asking, cancel := context.WithCancel(ctx)
		g := &gathering{coordinator: c, stream: s, query: q, room: room, cancel: cancel, missing: slices.Clone(lost)}
		asked := slices.DeleteFunc(slices.Clone(c.cfg.Directory.State().Shards), func(s meta.Shard) bool { return slices.Contains(lost, uint64(s.ID)) })
		// The witness has a timeout of its own, so that it is not lost with a shard that is down.
		for _, shards := range s.placement.readOrder(asked) {
			ctx, cancel := context.WithTimeout(asking, s.readTimeout())
			g.ask(ctx, shards, 0)
			cancel()
		}
		if cancel(); g.needs == 0 {
			return g, nil
		}
		if room = g.needs; max(rooms, 1)*room > c.cfg.Memory.Largest() {
			return nil, c.tooLarge(rooms * room)
		}
	}
}

// ask makes one call to each node that seems to lead some of the shards. Each
// call follows up its own misses, so a slow node delays no other's.
func (g *gathering) ask(ctx context.Context, shards []meta.Shard, attempt int) {
	led := map[rpc.NodeID][]meta.Shard{}
	for _, s := range g.stream.readers(g.query, shards) {
		node := g.coordinator.cfg.Router.Guess(s.ID)
		led[node] = append(led[node], s)
	}
	nodes := slices.Collect(maps.Keys(led))
	each(len(nodes), func(i int) error {
		again := g.askNode(ctx, nodes[i], led[nodes[i]])
		switch {
		case len(again) == 0:
		case router.Pause(ctx, attempt) == nil:
			for _, shards := range g.stream.placement.readOrder(g.current(ctx, again, attempt)) {
				g.ask(ctx, shards, attempt+1)
			}
		default:
			g.giveUp(again)
		}
		return nil
	})
}

// askNode returns the shards that the node did not answer for.
func (g *gathering) askNode(ctx context.Context, node rpc.NodeID, shards []meta.Shard) (again []meta.Shard) {
	reply, err := g.coordinator.read(ctx, node, g.stream, g.query, shards, g.room)
	g.mu.Lock()
	defer g.mu.Unlock()
	router := g.coordinator.cfg.Router
	switch code := rpc.CodeOf(err); {
	case err == nil && reply.Dropped:
		g.fail(shard.ErrDropped)
	case err == nil && reply.Needs > 0:
		g.needs = max(g.needs, reply.Needs)
		g.cancel()
	case err == nil:
		g.parts = append(g.parts, reply.Partial)
		for _, s := range shards {
			if i := slices.IndexFunc(reply.Misses, func(m miss) bool { return m.Shard == s.ID }); i >= 0 {
				router.Missed(s.ID, node, reply.Misses[i].Hint)
				again = append(again, s)
			}
		}
	case ctx.Err() != nil, code == rpc.Overloaded:
		again = shards
	case code == rpc.Unavailable:
		g.cause, again = err, shards
		for _, s := range shards {
			router.Missed(s.ID, node, "")
		}
	default:
		g.fail(err)
	}
	return again
}

// current replaces each shard that has been split by its children. A miss does
// not say whether a split caused it, and most are due to elections. So unlike
// propose it does not wait for children, and asks for newer metadata only now and then.
func (g *gathering) current(ctx context.Context, shards []meta.Shard, attempt int) []meta.Shard {
	if attempt%8 == 2 {
		ctx, cancel := context.WithTimeout(ctx, readTimeout/20)
		defer cancel()
		_, _ = g.coordinator.sync(ctx) // A failure leaves the map as it was.
	}
	var now []meta.Shard
	for _, s := range shards {
		now = append(now, g.coordinator.owners(s.Slots)...)
	}
	return now
}

// fail ends the query. The caller holds mu.
func (g *gathering) fail(err error) {
	if g.err == nil {
		g.err = err
		g.cancel()
	}
}

func (g *gathering) giveUp(shards []meta.Shard) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, s := range shards {
		g.missing = append(g.missing, uint64(s.ID))
	}
}

func shardList(ids []uint64) string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = strconv.FormatUint(id, 10)
	}
	if len(ids) == 1 {
		return "shard " + names[0]
	}
	return "shards " + strings.Join(names, ", ")
}
