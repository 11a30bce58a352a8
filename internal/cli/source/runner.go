// Package source runs the sources that count each record once, such as followed
// files and Kafka partitions. Package position describes the protocol.
//
// A kind of source only reads. It gives [Runner.Run] a function that finds its
// place by [Session.Tracks], and hands ranges to [Session.Send]. The runner parses
// them, delivers them in order, waits out outages, and reports the progress.
package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/feed"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/internal/wire/position"
)

const (
	// maxInFlight is how many ranges a runner holds, for all its sources together.
	maxInFlight = 16
	// refreshEvery is how soon a source sees that its feed has changed.
	refreshEvery = time.Second
	retryEvery   = 500 * time.Millisecond
)

// ErrTakenOver ends the run of a source that another process has taken.
var ErrTakenOver = position.ErrFenced

// errRestart ends a session after which the source is taken again.
var errRestart = errors.New("the source starts again")

// Config is what a Runner works with.
type Config struct {
	Client *client.Client
	// Find looks the stream or feed up. It is asked to create it only at the start.
	Find func(ctx context.Context, create bool) (*Target, error)
	// Say tells the user something. Calls may be concurrent.
	Say func(format string, args ...any)
}

// Runner runs any number of sources into one stream or feed.
type Runner struct {
	cfg    Config
	holder string
	slots  chan struct{}
	voice  voice

	finding sync.Mutex
	target  *Target
	found   time.Time

	mu sync.Mutex
	// tallies has one for each stream, by its name.
	tallies map[string]wire.Receipt
	// builders are those for the streams of built.
	builders *builders
	built    *Target
}

// NewRunner returns a runner. It does not call the cluster yet.
func NewRunner(cfg Config) *Runner {
	host, _ := os.Hostname() // The holder is only shown to people.
	return &Runner{cfg: cfg, holder: fmt.Sprintf("%.200s:%d", host, os.Getpid()), slots: make(chan struct{}, maxInFlight), voice: voice{say: cfg.Say}, tallies: map[string]wire.Receipt{}}
}

// Say tells the user something.
func (r *Runner) Say(format string, args ...any) { r.cfg.Say(format, args...) }

// Retrying is the client.Options.OnRetry of the runner's client.
func (r *Runner) Retrying(cause error, elapsed time.Duration) {
	if elapsed >= quietRetries {
		r.voice.waiting(cause)
	}
}

// Tally is what the cluster has acknowledged, as any ingest reports it. It includes
// what was sent again after a crash, which the shards did not count again.
func (r *Runner) Tally() wire.Receipt {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.built == nil {
		return wire.Receipt{}
	} else if !r.built.IsFeed {
		return r.tallies[r.built.Streams[0].Name]
	}
	streams := map[string]wire.Receipt{}
	for _, s := range r.built.Streams {
		streams[feed.ShortName(s.Name)] = r.tallies[s.Name]
	}
	all := feed.Receipt(streams)
	all.Warnings = nil // They were given as they came.
	return all
}

// Target waits for the cluster, and returns what the sources fill.
func (r *Runner) Target(ctx context.Context) (t *Target, err error) {
	err = r.persist(ctx, func() (err error) {
		t, err = r.find(ctx, false)
		return err
	})
	return t, err
}

// Run takes the source of that name and calls read, until ctx ends, read returns or
// the source is taken over. It then finishes the ranges in flight.
//
// When the feed changes or the cluster is restored, Run cancels read's context and
// calls it again, with a new session.
func (r *Runner) Run(ctx context.Context, name, kind string, read func(context.Context, *Session) error) error {
	if err := position.CheckName(name); err != nil {
		return err
	}
	h := &hold{runner: r, name: name, kind: kind, budget: newBudget()}
	for {
		err := h.session(ctx, read)
		switch {
		case ctx.Err() != nil && (err == nil || errors.Is(err, errRestart) || errors.Is(err, context.Canceled)):
			return nil
		case !errors.Is(err, errRestart):
			return err
		}
		sleep.For(ctx, retryEvery)
	}
}

// hold is what lasts from one session of a source to the next.
type hold struct {
	runner     *Runner
	name, kind string
	// epoch is zero until the source has been taken.
	epoch  uint64
	budget *budget
}

func (h *hold) session(ctx context.Context, read func(context.Context, *Session) error) error {
	var target *Target
	if err := h.runner.persist(ctx, func() (err error) {
		target, err = h.runner.find(ctx, h.epoch > 0)
		return err
	}); err != nil {
		return err
	}
	order, standing, err := h.take(ctx, target)
	if err != nil {
		return err
	}
	s, err := newSession(h, target, order, standing)
	if err != nil {
		return err
	}
	return s.run(ctx, read)
}

// take outbids any other holder the first time. Later it only tries the next epoch,
// so that a process that was replaced does not take its source back.
func (h *hold) take(ctx context.Context, t *Target) (o position.Order, standing position.Standing, _ error) {
	o = position.Order{Source: h.name, Epoch: h.epoch + 1, Token: rand.Uint64() | 1}
	for _, s := range t.Streams {
		o.Streams = append(o.Streams, position.Stream{Name: s.Name, ID: s.ID})
	}
	for {
		err := h.runner.persist(ctx, func() (err error) {
			standing, err = h.runner.cfg.Client.OrderSource(ctx, &o)
			return err
		})
		switch {
		case err != nil:
			return o, standing, err
		case standing.Held:
			h.epoch = o.Epoch
			return o, standing, nil
		case h.epoch > 0:
			return o, standing, fmt.Errorf("source %s: %w, and goes on from here; see hhctl sources", h.name, ErrTakenOver)
		}
		o.Epoch = standing.Epoch + 1
	}
}

// find returns the target as it was a moment ago or, if fresh is set, as it is now.
// It returns the same pointer for as long as nothing changes.
func (r *Runner) find(ctx context.Context, fresh bool) (*Target, error) {
	r.finding.Lock()
	defer r.finding.Unlock()
	if r.target != nil && !fresh && time.Since(r.found) < refreshEvery {
		return r.target, nil
	}
	t, err := r.cfg.Find(ctx, r.target == nil)
	if err == nil && r.target != nil && !r.target.overlaps(t) {
		err = fmt.Errorf("another has its name, which a new run would fill from the start: %w", client.ErrNotFound)
	}
	if errors.Is(err, client.ErrNotFound) && r.target != nil {
		return nil, Permanent(fmt.Errorf("what the source fills was dropped, and its position with it: %w", err))
	} else if err != nil {
		return nil, err
	}
	if r.found = time.Now(); r.target == nil || !r.target.equal(t) {
		r.target = t
	}
	return r.target, nil
}

func (r *Runner) buildersFor(t *Target) (*builders, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.built != t {
		b, err := newBuilders(t.Streams)
		if err != nil {
			return nil, err
		}
		r.builders, r.built = b, t
	}
	return r.builders, nil
}

// Permanent marks an error of Config.Find that waiting cannot cure.
func Permanent(err error) error { return permanentError{err} }

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// persist calls the cluster until it agrees, refuses for good, or ctx ends.
func (r *Runner) persist(ctx context.Context, call func() error) error {
	for {
		err := call()
		switch status := statusOf(err); {
		case err == nil:
			r.voice.answered()
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case errors.As(err, new(permanentError)), status/100 == 4 && status != http.StatusRequestTimeout && status != http.StatusTooManyRequests:
			return err
		}
		if r.voice.waiting(err); !sleep.For(ctx, retryEvery) {
			return cmp.Or(context.Cause(ctx), err)
		}
	}
}

func statusOf(err error) int {
	if refusal, ok := errors.AsType[*client.Error](err); ok {
		return refusal.Status
	}
	return 0
}
