package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/feed"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// feedPoll is how often a sender looks whether its feed has gained or lost a stream.
const feedPoll = 500 * time.Millisecond

// target is what ingest writes to: the streams of a feed, or one stream. They may
// not exist yet.
type target struct {
	ctx     context.Context
	client  *client.Client
	name    string
	options client.WriterOptions
	// stopReading is called when sending fails. The reader may be blocked on a
	// quiet pipe, and would not otherwise notice.
	stopReading func(error)
	// sender is the command's own input flags.
	sender input.Options
	isFeed bool

	// plan has a spec for each of streams. Only refresh changes the two.
	plan    *feed.Plan
	streams []*destination
	// known is the feed as streams has it, or nil until it exists.
	known atomic.Pointer[client.Feed]
}

// findTarget looks a name up. If there is no such stream or feed, the flags define one,
// which is made once there are events for it.
func (in *ingest) findTarget(ctx context.Context, c *client.Client, name string, o client.WriterOptions, stopReading func(error)) (*target, error) {
	t := &target{ctx: ctx, client: c, name: name, options: o, stopReading: stopReading, sender: in.input}
	definition, err := in.feed.load(in.synopsis)
	if err != nil {
		return nil, err
	}
	if definition == nil {
		if stream, err := c.Stream(ctx, name); err == nil {
			if err := matchSynopsis(stream, in.synopsis); err != nil {
				return nil, err
			}
			return t, t.use(t.newDestination(feed.Stream{Name: name, Config: stream.Config}, stream))
		} else if !errors.Is(err, client.ErrNotFound) {
			return nil, err
		}
	}
	switch f, err := c.Feed(ctx, name); {
	case err == nil:
		// A stream may have a setting of its own, so one that agrees will do.
		if !slices.ContainsFunc(f.Streams, func(s client.FeedStream) bool { return matchSynopsis(s.Stream, in.synopsis) == nil }) {
			return nil, matchSynopsis(f.Streams[0].Stream, in.synopsis)
		}
		t.isFeed = true
		return t, t.adopt(f)
	case !errors.Is(err, client.ErrNotFound):
		return nil, err
	case definition != nil:
		t.isFeed = true
		return t, t.draftFeed(definition)
	}
	return t, t.draftStream(in.synopsis)
}

// matchSynopsis refuses synopsis flags that say otherwise than a stream that exists.
func matchSynopsis(s client.Stream, flags sketches.Config) error {
	asked := s.Config
	for _, setting := range catalog.Settings() {
		if text := setting.Get(flags); text != "" {
			_ = setting.Set(&asked, text) // Set reads what Get writes.
		}
	}
	if _, completed, err := catalog.Resolve(asked); asked != s.Config && (err != nil || completed != s.Config) {
		return fmt.Errorf("stream %s exists with %s; leave out %s, which would define a new one, or choose another name",
			s.Name, describeSynopsis(s.Config), catalog.Flags(flags))
	}
	return nil
}

func (t *target) draftStream(flags sketches.Config) error {
	config := feed.ConfigFor(flags, t.sender)
	if err := checkSynopsis(config); err != nil {
		return err
	}
	d := t.newDestination(feed.Stream{Name: t.name, Config: config}, client.Stream{})
	d.define = func() (client.Stream, bool, error) {
		stream, created, err := t.client.CreateStream(t.ctx, t.name, config)
		if refusal, ok := errors.AsType[*client.Error](err); ok && refusal.Status == http.StatusConflict {
			// Somebody else may just have made it.
			if other, findErr := t.client.Stream(t.ctx, t.name); findErr == nil {
				return other, false, cmp.Or(matchSynopsis(other, flags), t.sender.FitsGroups(other.Grouped))
			}
		}
		return stream, created, err
	}
	return t.use(d)
}

func (t *target) draftFeed(definition *feed.Definition) error {
	var created bool
	create := sync.OnceValues(func() (f client.Feed, err error) {
		if f, created, err = t.client.CreateFeed(t.ctx, t.name, definition.Encode()); err == nil {
			known := f
			known.Streams = slices.DeleteFunc(slices.Clone(f.Streams), func(s client.FeedStream) bool {
				return !slices.ContainsFunc(definition.Streams, func(own feed.Stream) bool { return own.Name == feed.ShortName(s.Name) })
			})
			t.known.Store(&known)
		}
		return f, err
	})
	var streams []*destination
	for _, s := range definition.Streams {
		d := t.newDestination(s, client.Stream{})
		d.define = func() (client.Stream, bool, error) {
			f, err := create()
			if i := slices.IndexFunc(f.Streams, func(s client.FeedStream) bool { return s.Name == d.name }); i >= 0 {
				return f.Streams[i].Stream, created, nil
			}
			return client.Stream{}, false, cmp.Or(err, fmt.Errorf("feed %s was created without %s; run the command again", t.name, d.name))
		}
		streams = append(streams, d)
	}
	slices.SortFunc(streams, func(a, b *destination) int { return cmp.Compare(a.name, b.name) })
	return t.use(streams...)
}

// adopt takes the streams of f. Those that t already has keep their writers.
func (t *target) adopt(f client.Feed) error {
	var streams []*destination
	for _, s := range f.Streams {
		if i := slices.IndexFunc(t.streams, func(d *destination) bool { return d.stream.ID == s.ID }); i >= 0 {
			streams = append(streams, t.streams[i])
		} else {
			streams = append(streams, t.newDestination(feed.Stream{Name: feed.ShortName(s.Name), Config: s.Config, Input: s.Input}, s.Stream))
		}
	}
	before := t.streams
	if err := t.use(streams...); err != nil {
		return err
	}
	for _, d := range before {
		if !slices.Contains(streams, d) {
			_ = d.abort(nil) // Its stream was dropped, and its events with it.
		}
	}
	t.known.Store(&f)
	return nil
}

// use plans the reading for those streams, and opens the ones that exist.
func (t *target) use(streams ...*destination) error {
	readings := make([]feed.Stream, len(streams))
	for i, d := range streams {
		if readings[i] = d.reading; d.exists && d.writer == nil {
			if err := d.open(d.stream); err != nil {
				return err
			}
		}
	}
	plan, err := feed.NewPlan(readings, t.sender)
	if err == nil {
		err = plan.Check()
	}
	if err != nil {
		return usageError{err}
	}
	t.plan, t.streams = plan, streams
	plan.Source.InOrder = t.ordered()
	return nil
}

// current asks for the feed. It is an error if that is no longer the one that t began with.
func (t *target) current(ctx context.Context) (client.Feed, error) {
	f, err := t.client.Feed(ctx, t.name)
	if known := t.known.Load(); err == nil && known != nil && known.ID != f.ID {
		err = fmt.Errorf("feed %s was dropped and made anew; start the ingest again", t.name)
	}
	return f, err
}

// changed reports whether the feed has gained or lost a stream. It is safe for
// concurrent use.
func (t *target) changed(ctx context.Context) (bool, error) {
	known := t.known.Load()
	if known == nil {
		return false, nil
	}
	f, err := t.current(ctx)
	return err == nil && !slices.EqualFunc(f.Streams, known.Streams, func(a, b client.FeedStream) bool { return a.ID == b.ID }), err
}

// refresh takes the streams that the feed has now. No reading may be under way.
func (t *target) refresh(ctx context.Context) error {
	if err := t.create(); err != nil {
		return err
	}
	f, err := t.current(ctx)
	if err != nil {
		return err
	}
	return t.adopt(f)
}

// watch sets stale whenever the feed has changed, until ctx ends. The writers report
// any failure, once they have events to send.
func (t *target) watch(ctx context.Context, stale *atomic.Bool) {
	for sleep.For(ctx, feedPoll) {
		if changed, _ := t.changed(ctx); changed {
			stale.Store(true)
		}
	}
}

// create makes the streams now, if they do not exist.
func (t *target) create() error {
	for _, d := range t.streams {
		d.mu.Lock()
		err := d.create()
		if d.mu.Unlock(); err != nil {
			return err
		}
	}
	return nil
}

// ordered reports whether a window depends on the order of the records. They then go
// into one lane, because several lanes take records in parallel.
func (t *target) ordered() bool {
	for i, d := range t.streams {
		if window := d.reading.Config.Window; window.Events > 0 || window.Duration > 0 && t.plan.Specs[i].Time != "" {
			return true
		}
	}
	return false
}

// sinks has those of each stream.
func (t *target) sinks() [][]input.Sink {
	sinks := make([][]input.Sink, len(t.streams))
	for i, d := range t.streams {
		sinks[i] = d.sinks(t.plan.Source.InOrder)
	}
	return sinks
}

// close returns nil once every stream exists and has acknowledged every event.
func (t *target) close() error {
	errs := make([]error, len(t.streams))
	var closing sync.WaitGroup
	for i, d := range t.streams {
		closing.Go(func() { errs[i] = d.close() })
	}
	closing.Wait()
	return cmp.Or(errs...)
}

// abort stops sending because of cause, and returns the error to report.
func (t *target) abort(cause error) error {
	for _, d := range t.streams {
		cause = d.abort(cause)
	}
	return cause
}

// tally adds up the events of all streams.
func (t *target) tally() (sum client.Tally) {
	for _, d := range t.streams {
		own := d.tally()
		sum.Acknowledged += own.Acknowledged
		sum.Unconfirmed += own.Unconfirmed
		sum.Missed = sum.Plus(own.Missed)
	}
	return sum
}
