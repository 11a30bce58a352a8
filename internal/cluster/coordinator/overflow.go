package coordinator

import (
	"context"
	"errors"
	"math"

	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// Each shard keeps its own total from overflowing, but none sees the sum of them
// all. So before a load of heavyWeight or more is sent, the stream's total is read
// and checked. Such loads are rare enough for that to cost nothing.
const heavyWeight = 1 << 40

func (l *Load) isHeavy() bool {
	return l.high >= heavyWeight || l.low <= -heavyWeight || l.stream.nearLimit.Load()
}

// noteTotal makes every later request heavy while the total is near its limit.
func (s *Stream) noteTotal(total int64) {
	const near = math.MaxInt64 - 1<<56
	s.nearLimit.Store(total > near || total < -near)
}

// admitHeavy refuses a load that would overflow the stream's total. Until
// release, this node admits no other heavy load to the stream.
func (c *Coordinator) admitHeavy(ctx context.Context, l *Load) (release func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	select {
	case l.stream.heavy <- struct{}{}:
	case <-ctx.Done():
		return nil, rpc.Errorf(rpc.Overloaded, "very heavy batches go one at a time, and too many are waiting (nothing was counted; try again later)")
	}
	release = func() { <-l.stream.heavy }
	if err := c.checkTotal(ctx, l); err != nil {
		release()
		return nil, rpc.Errorf(rpc.CodeOf(err), "%w (nothing was counted)", err)
	}
	return release, nil
}

func (c *Coordinator) checkTotal(ctx context.Context, l *Load) error {
	claim := c.cfg.Memory.NewClaim()
	defer claim.Release()
	p, _, err := c.gather(ctx, l.stream, sketches.Query{K: 1}, false, claim)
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
	if !l.id.isZero() {
		if seen, err := c.seen(ctx, l); seen || err != nil {
			return err
		}
	}
	return rpc.Errorf(rpc.Invalid, "%w: stream %q holds %d and the batch weighs %d; use smaller weights or a new stream",
		sketches.ErrOverflow, l.stream.Name, p.Total, l.net)
}

// seen reports whether any shard remembers the load's first batch.
func (c *Coordinator) seen(ctx context.Context, l *Load) (bool, error) {
	for _, o := range c.broadcast(ctx, l.shards, shard.ProbeCommand(l.stream.definition, l.batchID(0))) {
		switch {
		case errors.Is(o.err, shard.ErrUnseen):
		case o.err == nil, refusalCode(o.err) != rpc.Internal:
			return true, nil
		default:
			return false, o.err
		}
	}
	return false, nil
}
