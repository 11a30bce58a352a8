package coordinator

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
)

// A shard's leader turns a write away while its stream has a full backlog there.
const (
	// A request with an id then waits for holdWithID before its sender is told to
	// retry. One without cannot be retried, so it waits for longestHold, which is
	// well within the time for which a shard remembers a batch's number.
	holdWithID  = 5 * time.Second
	longestHold = 5 * time.Minute
	// Once this much is waiting, further requests are refused at once, so that one
	// stream does not use up the node's memory for ingests, or its connections.
	maxHeldBytes    = 32 << 20
	maxHeldRequests = 256
	// A push-back is over after a quiet time of calmAfter, and is a problem once
	// it has lasted for reportAfter.
	calmAfter   = 5 * time.Second
	reportAfter = 10 * time.Second
)

// pushback is what this node knows of a slow stream's backlogs.
type pushback struct {
	mu sync.Mutex
	// requests and bytes are those under way.
	requests int
	bytes    int64
	// first and last are the times of the refusals in the latest push-back.
	first, last time.Time
}

func (p *pushback) note(now time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if now.Sub(p.last) > calmAfter {
		p.first = now
	}
	p.last = now
}

// lasted is how long the stream has been pushed back, or zero if it is not.
func (p *pushback) lasted(now time.Time) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if now.Sub(p.last) > calmAfter {
		return 0
	}
	return p.last.Sub(p.first)
}

func (p *pushback) enter(l *Load) (leave func(), err error) {
	size := l.Size()
	p.mu.Lock()
	defer p.mu.Unlock()
	if (p.bytes >= maxHeldBytes || p.requests >= maxHeldRequests) && time.Since(p.last) <= calmAfter {
		return nil, fmt.Errorf("%w (nothing was counted; try again later)", l.stream.errBacklog())
	}
	p.requests, p.bytes = p.requests+1, p.bytes+size
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.requests, p.bytes = p.requests-1, p.bytes-size
	}, nil
}

const backlogAdvice = "send more slowly, add cores, or make the stream anew with a larger --epsilon or, for itemsets, a smaller --max-size"

func (s *Stream) errBacklog() error {
	return admission.Refuse(admission.Backlog, rpc.Overloaded, "stream %q is still working through its earlier batches; %s", s.Name, backlogAdvice)
}

// HeldBack names the streams whose writes through this node have been held back for long.
func (c *Coordinator) HeldBack() (problems []string) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	now := time.Now()
	for _, s := range c.streams {
		if lasted := s.pushback.lasted(now); lasted >= reportAfter {
			problems = append(problems, fmt.Sprintf("writes to stream %q have been held back for %v, because they come faster than its shards can work through them; "+
				"other streams are not affected; %s", s.Name, lasted.Round(time.Second), backlogAdvice))
		}
	}
	slices.Sort(problems)
	return problems
}

// batchTimeout bounds the delivery of one batch.
func (s *Stream) batchTimeout() time.Duration {
	if s.algorithm.Slow {
		return longestHold + writeTimeout
	}
	return writeTimeout
}

// propose has a shard apply a write, and waits out its refusals for lack of room as
// far as the sender needs that.
func (d *delivery) propose(ctx context.Context, to meta.Shard, command []byte) outcome {
	start, unanswered := time.Now(), false
	for attempt := 2; ; attempt++ {
		o := d.try(ctx, to, command)
		if o.err == nil || rpc.CodeOf(o.err) != rpc.Overloaded {
			return o
		}
		unanswered = unanswered || errors.Is(o.err, router.ErrUnanswered)
		var hold time.Duration
		switch backlog := d.stream.algorithm.Slow && !errors.Is(o.err, shard.ErrOverloaded); {
		case backlog:
			d.stream.pushback.note(time.Now())
			if o.err, hold = d.stream.errBacklog(), longestHold; d.hasID {
				hold = holdWithID
			}
		case !d.hasID:
			hold = writeTimeout
		}
		if time.Since(start) >= hold || router.Pause(ctx, attempt) != nil {
			if unanswered {
				d.doubt.Store(true)
			}
			return o
		}
	}
}

// try proposes once. A shard that is down fails a slow stream's write as soon as any other.
func (d *delivery) try(ctx context.Context, to meta.Shard, command []byte) outcome {
	if d.stream.algorithm.Slow {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, writeTimeout)
		defer cancel()
	}
	return d.coordinator.propose(ctx, to, command)
}
