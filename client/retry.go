package client

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/wire"
)

const (
	firstBackoff = 40 * time.Millisecond
	maxBackoff   = time.Second
	// firstTries is how often each address is tried before a client that has never
	// had a reply gives up with ErrUnreachable. The tries take about half a
	// second, so that a script can start a node and use it on the next line.
	firstTries = 5
)

// target is what one call knows of one node.
type target struct {
	pending   int // tries under way
	failures  int
	notBefore time.Time
	err       error // of its latest try
}

// retry tries r until a node gives a final reply.
//
// A node that fails is left alone for a while and the next is tried at once.
// A node that is silent may be paused, cut off or only slow, so its try stays
// open while the next is asked as well, and the first final reply wins.
func (c *Client) retry(parent context.Context, r request) reply {
	ctx, cancel := context.WithCancel(parent)
	defer cancel()
	timeout := time.AfterFunc(c.options.Timeout, cancel)
	defer timeout.Stop()
	var (
		start   = time.Now()
		first   = int(c.preferred.Load())
		targets = make([]target, len(c.nodes))
		replies = make(chan reply)
		nextTry time.Time // when the latest try will have been silent too long
		cause   error     // why the call is not done yet
	)
	for {
		var due <-chan time.Time
		node, ok := choose(targets, first)
		if ok {
			if wait := time.Until(targets[node].notBefore); wait > 2*maxBackoff && wait > c.options.Timeout-time.Since(start) && idle(targets) {
				return reply{err: fmt.Errorf("%w, since the cluster asks for a wait of %v and the timeout is %v: %w", wire.ErrGaveUp, wait.Round(time.Second), c.options.Timeout, cause)}
			}
			due = time.After(max(time.Until(nextTry), time.Until(targets[node].notBefore)))
		}
		select {
		case <-due:
			// Check the wall clock too (Round(0)), because the monotonic clock stands
			// still while the machine is suspended.
			if r.safeFor > 0 && cause != nil && max(time.Since(start), time.Since(start.Round(0))) > r.safeFor {
				return reply{err: fmt.Errorf("gave up after %v, since a later try could count twice: %w", r.safeFor, cause)}
			}
			if cause != nil && c.options.OnRetry != nil {
				c.options.OnRetry(cause, time.Since(start))
			}
			if cause == nil {
				cause = fmt.Errorf("%s does not answer", c.nodes[node].Host)
			}
			targets[node].pending++
			nextTry = time.Now().Add(c.hedgeDelay)
			go func() {
				select {
				case replies <- c.try(ctx, node, r):
				case <-ctx.Done():
				}
			}()
		case got := <-replies:
			if !got.retry {
				c.preferred.Store(int64(got.node))
				return got
			}
			if ctx.Err() != nil {
				continue // The deadline ended this try, which says nothing about the node.
			}
			if errors.Is(got.err, ErrBacklog) && time.Since(start) < retryNumberedFor {
				timeout.Reset(c.options.Timeout)
			}
			targets[got.node].failed(got)
			// Keep the most useful cause: a node's own error message is not replaced
			// by another node's failure to connect.
			if !errors.As(cause, new(*Error)) || got.status != 0 {
				cause = got.err
			}
			nextTry = time.Time{}
			if !c.reached.Load() && allFailed(targets) {
				return reply{err: c.unreachable(targets)}
			}
		case <-ctx.Done():
			switch {
			case parent.Err() != nil:
				return reply{err: parent.Err()}
			case cause == nil:
				cause = context.DeadlineExceeded
			case !c.reached.Load():
				return reply{err: c.unreachable(targets)}
			}
			return reply{err: fmt.Errorf("%w after %v: %w", wire.ErrGaveUp, c.options.Timeout, cause)}
		}
	}
}

// choose picks the node that may be tried soonest, starting from first.
func choose(targets []target, first int) (node int, ok bool) {
	// A lone address may be a load balancer, where a second connection
	// reaches another node.
	most := 1
	if len(targets) == 1 {
		most = 2
	}
	for i := range targets {
		i = (first + i) % len(targets)
		if targets[i].pending < most && (!ok || targets[i].notBefore.Before(targets[node].notBefore)) {
			node, ok = i, true
		}
	}
	return node, ok
}

func (t *target) failed(got reply) {
	backoff := min(firstBackoff<<min(t.failures, 10), maxBackoff)
	t.pending--
	t.failures++
	t.err = got.err
	t.notBefore = time.Now().Add(max(got.wait, backoff/2) + rand.N(backoff/2))
}

func idle(targets []target) bool {
	return !slices.ContainsFunc(targets, func(t target) bool { return t.pending > 0 })
}

func allFailed(targets []target) bool {
	for _, t := range targets {
		if t.failures < firstTries {
			return false
		}
	}
	return true
}

func (c *Client) unreachable(targets []target) error {
	causes := make([]string, len(targets))
	for i, t := range targets {
		causes[i] = c.nodes[i].Host + ": no answer"
		if t.err != nil {
			causes[i] = t.err.Error()
		}
	}
	return fmt.Errorf("%w (%s); start one with hhnode, or give the address of one that runs", ErrUnreachable, strings.Join(causes, "; "))
}

// transfer retries a backup or a restore, which may take any length of time.
// Unlike retry it asks one node at a time, and counts Options.Timeout from the
// first failure.
func (c *Client) transfer(ctx context.Context, try func(node int) reply) reply {
	targets, first := make([]target, len(c.nodes)), int(c.preferred.Load())
	var since time.Time
	for {
		node, _ := choose(targets, first)
		if !sleep.For(ctx, time.Until(targets[node].notBefore)) {
			return reply{err: context.Cause(ctx)}
		}
		targets[node].pending++
		got := try(node)
		if got.err != nil && ctx.Err() != nil {
			return reply{err: context.Cause(ctx)}
		} else if !got.retry {
			return got
		}
		if targets[node].failed(got); since.IsZero() {
			since = time.Now()
		}
		switch {
		case !c.reached.Load() && allFailed(targets):
			return reply{err: c.unreachable(targets)}
		case time.Since(since) > c.options.Timeout:
			return reply{err: fmt.Errorf("gave up after %v: %w", c.options.Timeout, got.err)}
		case c.options.OnRetry != nil:
			c.options.OnRetry(got.err, time.Since(since))
		}
	}
}
