package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/feed"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/wire/position"
)

const (
	// markEvery bounds what is read again after a crash.
	markEvery = time.Second
	// heartbeatEvery is how often a source with no news reports.
	heartbeatEvery = 10 * time.Second
	// stopTimeout is how long a source that is told to stop waits for the cluster.
	stopTimeout = 5 * time.Second
)

// Track is a place in one of a source's sequences, such as a file.
type Track = position.Track

// Session is one holding of a source. One goroutine at a time may call Save, Retire
// and Send, and any may call the rest.
type Session struct {
	hold *hold
	// wanted is the target as it is defined, and target as this session reads for it.
	// They differ while a range that some shards have is finished as it was begun.
	wanted, target *Target
	standing       position.Standing
	// sending outlasts a stop by stopTimeout, and reading does not. fail ends both.
	sending, reading context.Context
	fail             context.CancelCauseFunc
	pipeline         pipeline
	// proven means that the flags are known to fit the source.
	proven atomic.Bool

	// marking is held while order is on its way.
	marking sync.Mutex
	order   position.Order
	marked  time.Time

	mu      sync.Mutex
	tracks  map[uint64]*track
	retired []uint64
	last    uint64
	status  position.Status
}

type track struct {
	// counted is what every stream has acknowledged, and sent where the next range begins.
	counted Track
	sent    int64
	stops   []int64
	// changed means that counted has not been marked.
	changed bool
}

func (t *track) reached() int64 { return slices.Max(append([]int64{0}, t.stops...)) }

func newSession(h *hold, wanted *Target, o position.Order, standing position.Standing) (*Session, error) {
	s := &Session{hold: h, wanted: wanted, target: wanted, order: o, standing: standing, tracks: map[uint64]*track{}, last: standing.LastTrack}
	s.status = standing.Status
	s.status.Kind, s.status.Holder, s.status.Stopped, s.status.Lag = h.kind, h.runner.holder, false, 0
	earlier, err := wanted.asRead(standing.Readings)
	if err != nil {
		return nil, err
	}
	same := earlier.equal(wanted)
	s.proven.Store(same && standing.Status.Position > 0)
	for _, t := range standing.Tracks {
		s.tracks[t.ID] = &track{counted: t.Track, sent: t.Offset, stops: t.Stops, changed: true}
		if len(t.Stops) > 0 {
			s.proven.Store(true)
			if !same {
				s.target = earlier
			}
		}
	}
	b, err := h.runner.buildersFor(wanted)
	s.pipeline.init(b)
	h.budget.share(len(wanted.Streams))
	return s, err
}

func (s *Session) run(ctx context.Context, read func(context.Context, *Session) error) error {
	s.sending, s.fail = context.WithCancelCause(context.WithoutCancel(ctx))
	defer s.fail(nil)
	reading, stopReading := context.WithCancelCause(ctx)
	defer stopReading(nil)
	s.reading = reading
	context.AfterFunc(s.sending, func() { stopReading(context.Cause(s.sending)) })
	defer context.AfterFunc(ctx, func() {
		if sleep.For(s.sending, stopTimeout) {
			s.hold.runner.Say("source %s: stopping without the cluster's last answer; the next run goes on from what it has", s.hold.name)
			s.fail(context.Canceled)
		}
	})()
	var helpers sync.WaitGroup
	helpers.Go(s.keepMarking)
	helpers.Go(func() { s.watchTarget(stopReading) })

	err := read(reading, s)
	if reading.Err() != nil && (err == nil || errors.Is(err, context.Canceled)) {
		err = context.Cause(reading)
	}
	s.pipeline.wait()
	stopReading(nil)
	s.mu.Lock()
	s.status.Stopped = !errors.Is(err, errRestart)
	s.mu.Unlock()
	markErr := s.markIfBegun()
	err = cmp.Or(context.Cause(s.sending), err, markErr)
	s.fail(nil)
	helpers.Wait()
	return err
}

// watchTarget ends the reading when the feed has changed.
func (s *Session) watchTarget(stopReading func(error)) {
	for s.wanted.IsFeed && sleep.For(s.reading, refreshEvery) {
		if now, err := s.hold.runner.find(s.reading, false); err == nil && now != s.wanted {
			s.hold.runner.Say("source %s: the feed has changed, and now has %d streams", s.hold.name, len(now.Streams))
			stopReading(errRestart)
		}
	}
}

// IsNew reports whether this is the source's first run.
func (s *Session) IsNew() bool { return !s.standing.Known }

// Tracks says where to go on in each track, in the order of their ids.
func (s *Session) Tracks() (tracks []Track) {
	for _, t := range s.standing.Tracks {
		tracks = append(tracks, t.Track)
	}
	return tracks
}

// NewID returns an id for a new track. Tracks must be saved in the order of their ids.
func (s *Session) NewID() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.last++
	return s.last
}

// Limit is the furthest that a range of the track may reach from that offset.
func (s *Session) Limit(id uint64, from int64) int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if t := s.tracks[id]; t != nil {
		if i, _ := slices.BinarySearch(t.stops, from+1); i < len(t.stops) {
			return t.stops[i]
		}
	}
	return math.MaxInt64
}

// Reached is the furthest that any shard had got in a track when the session began.
func (s *Session) Reached(id uint64) (offset int64) {
	for _, t := range s.standing.Tracks {
		if t.ID == id {
			return slices.Max(append([]int64{t.Offset}, t.Stops...))
		}
	}
	return 0
}

// Budget is the most bytes of text that the next range should have.
func (s *Session) Budget() int { return s.hold.budget.get() }

// LongBudget is Budget for a range that is not held in memory. It is zero unless every
// stream's batches stay small, however many records they stand for.
func (s *Session) LongBudget() int64 {
	if !s.pipeline.builders.bounded || slices.ContainsFunc(s.target.Specs, func(spec input.Spec) bool { return spec.Time != "" }) {
		return 0
	}
	return s.hold.budget.long()
}

// NewFramer returns a framer whose pieces can be this session's ranges.
func (s *Session) NewFramer(name string) (*input.Framer, error) {
	return input.NewFramer(name, s.target.Options, s.target.Specs)
}

// Format is the --format that this session's ranges are read in.
func (s *Session) Format() string { return s.target.Options.Format }

// Explain leaves out of an error of the input any advice that a feed's sender cannot follow.
func (s *Session) Explain(err error) error {
	if !s.wanted.IsFeed {
		return err
	}
	return feed.Explain(err)
}

// SetProven says whether the flags are known to fit the source. Until they are, records
// that fit nothing end the session, and are not skipped.
func (s *Session) SetProven(proven bool) { s.proven.Store(proven) }

// Warn tells of a trouble that may come often. Only a few a minute are shown.
func (s *Session) Warn(format string, args ...any) {
	s.hold.runner.voice.warn(fmt.Sprintf(format, args...))
}

// SetLag says how much there is that has not been sent.
func (s *Session) SetLag(n int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.status.Lag = max(n, 0)
}

// Lose reports that records are gone for good. n is how much, or zero if that is not known.
func (s *Session) Lose(n int64, format string, args ...any) {
	s.hold.runner.Say("warning: "+format, args...)
	s.CountLost(n)
}

// CountLost is Lose for a source that tells the user by itself.
func (s *Session) CountLost(n int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.status.Gaps++
	s.status.Lost += n
}

// Save adds new tracks and replaces the notes of known ones. It returns once every
// shard has them. A session must call it before its first Send, if only with no tracks.
func (s *Session) Save(tracks ...Track) error {
	s.pipeline.wait() // A range in flight would bring an older note.
	s.mu.Lock()
	for _, t := range tracks {
		if known := s.tracks[t.ID]; known != nil {
			known.counted.Note, known.changed = t.Note, true
		} else {
			s.tracks[t.ID], s.last = &track{counted: t, sent: t.Offset, changed: true}, max(s.last, t.ID)
		}
	}
	s.mu.Unlock()
	s.marking.Lock()
	defer s.marking.Unlock()
	return s.mark()
}

// Retire forgets a track for good, with the next mark.
func (s *Session) Retire(id uint64) {
	s.pipeline.wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	if t := s.tracks[id]; t != nil {
		s.status.Retired += t.counted.Offset
		s.retired = append(s.retired, id)
		delete(s.tracks, id)
	}
}

func (s *Session) keepMarking() {
	for sleep.For(s.reading, markEvery) {
		if s.markIfBegun() != nil {
			return // The session has failed with that error.
		}
	}
}

// markIfBegun leaves the first mark to Save, since that one says that the source is no longer new.
func (s *Session) markIfBegun() error {
	s.marking.Lock()
	defer s.marking.Unlock()
	if s.order.Number == 0 {
		return nil
	}
	return s.mark()
}

// mark tells every shard what has changed, if anything has or a heartbeat is due. It needs marking.
func (s *Session) mark() error {
	if s.sending.Err() != nil {
		return context.Cause(s.sending)
	}
	o := &s.order
	before := o.Status
	if s.collect(o); o.Number > 0 && len(o.Tracks)+len(o.Retire) == 0 && o.Status == before && time.Since(s.marked) < heartbeatEvery {
		return nil
	}
	o.Number++
	var err error
	for i := range o.Streams {
		if o.Streams[i].Reading = nil; o.Number == 1 && err == nil {
			o.Streams[i].Reading, err = s.target.reading(i)
		}
	}
	var standing position.Standing
	if err == nil {
		err = s.hold.runner.persist(s.sending, func() (err error) {
			standing, err = s.hold.runner.cfg.Client.OrderSource(s.sending, o)
			return err
		})
	}
	if err == nil && !standing.Held || statusOf(err) == http.StatusNotFound {
		err = errRestart
	}
	if s.marked = time.Now(); err != nil {
		s.fail(err)
	}
	return err
}

// collect puts the news into o.
func (s *Session) collect(o *position.Order) {
	s.mu.Lock()
	defer s.mu.Unlock()
	o.Tracks, o.Retire, s.retired, o.Status = nil, s.retired, nil, s.status
	o.Status.Position = s.status.Retired
	for _, id := range slices.Sorted(maps.Keys(s.tracks)) {
		t := s.tracks[id]
		o.Status.Position += t.counted.Offset
		o.Status.Lag += t.sent - t.counted.Offset
		if t.changed {
			o.Tracks, t.changed = append(o.Tracks, t.counted), false
		}
	}
}
