package coordinator

import (
	"context"
	"errors"
	"math"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// Each shard guards its own total, but none sees the stream's. A request that
// weighs heavyWeight or more is rare enough to read the total first.
const heavyWeight = 1 << 40

func (l *Load) isHeavy() bool {
	return l.high >= heavyWeight || l.low <= -heavyWeight || l.stream.nearLimit.Load()
}

// noteTotal makes every later request heavy while the total is near its limit.
func (s *stream) noteTotal(total int64) {
	const near = math.MaxInt64 - 1<<56
	s.nearLimit.Store(total > near || total < -near)
}

// admitHeavy refuses a load that would overflow the stream's total. Until
// release, this node admits no other heavy load to the stream.
func (c *Coordinator) admitHeavy(ctx context.Context, r *Request, l *Load) (release func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	select {
	case l.stream.heavy <- struct{}{}:
	case <-ctx.Done():
		return nil, rpc.Errorf(rpc.Overloaded, "very heavy batches go one at a time, and too many are waiting (nothing was counted; try again later)")
	}
	release = func() { <-l.stream.heavy }
	if err := c.checkTotal(ctx, r, l); err != nil {
		release()
		return nil, rpc.Errorf(rpc.CodeOf(err), "%w (nothing was counted)", err)
	}
	return release, nil
}

func (c *Coordinator) checkTotal(ctx context.Context, r *Request, l *Load) error {
	p, _, err := c.gather(ctx, l.stream, sketches.Query{K: 1}, false)
	if err != nil {
		return err
	}
	_, highFits := sum(p.Total, l.high)
	_, lowFits := sum(p.Total, l.low)
	if highFits && lowFits {
		l.stream.noteTotal(p.Total + l.net)
		return nil
	}
	l.stream.noteTotal(p.Total)
	// The total may already hold an earlier try of this very request.
	if r.hasID() {
		if seen, err := c.seen(ctx, shard.ProbeCommand(l.stream.definition, r.batchID(l, 0)), l.shards); seen || err != nil {
			return err
		}
	}
	return rpc.Errorf(rpc.Invalid, "%w: stream %q holds %d and the batch weighs %d; use smaller weights or a new stream",
		sketches.ErrOverflow, r.Stream, p.Total, l.net)
}

// seen reports whether any of the shards remembers the batch of a probe.
func (c *Coordinator) seen(ctx context.Context, probe []byte, shards []meta.Shard) (bool, error) {
	for i, err := range each(len(shards), func(i int) error { return c.propose(ctx, shards[i], probe) }) {
		switch {
		case errors.Is(err, shard.ErrUnseen):
		case err == nil, refusalCode(err) != rpc.Internal:
			return true, nil
		case errors.Is(err, shard.ErrMoved):
			heirs, err := c.successors(ctx, shards[i])
			if err != nil {
				return false, err
			}
			if seen, err := c.seen(ctx, probe, heirs); seen || err != nil {
				return seen, err
			}
		default:
			return false, err
		}
	}
	return false, nil
}
