package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/sketches"
)

const (
	// depth is how many ranges of one source are parsed or sent at once.
	depth = 4
	// manyUnfit records, with no good one among them, show that the flags are wrong.
	manyUnfit = 10
)

// Range is the records of a track from offset From up to, and not including, To.
type Range struct {
	Track    uint64
	From, To int64
	// Input has the records. With no Reader the range only moves the offset.
	Input input.Source
	// Intact is set in a long range. It is asked after Input has been read whether that gave the range's own text.
	Intact func() bool
	// Later, if it has a Reader, is a few records that come after the range. They are not
	// counted, but their times tell a window how wide the range's panes may be.
	Later input.Source
	// Messages is how many Input has, if it is made of separate messages.
	Messages int64
	// Note, if not nil, is the track's from To on.
	Note []byte
	// Parsed, if set, is called when Input is no longer needed, even after a failure.
	// Counted, if set, is called once every stream has the records on disk.
	Parsed, Counted func()
}

// pipeline parses several ranges at once, and delivers them in order. A shard takes
// a range for a repeat once it has a later one, so only one can be on its way.
type pipeline struct {
	slots chan struct{}
	// latest is closed when the newest range has been delivered or has failed.
	latest   chan struct{}
	builders *builders
}

func (p *pipeline) init(b *builders) {
	p.slots, p.latest, p.builders = make(chan struct{}, depth), make(chan struct{}), b
	close(p.latest)
}

func (p *pipeline) wait() { <-p.latest }

// Send counts a range in the background. From must be where the track's last range
// ended, and To within Limit. It waits while too many ranges are in flight.
func (s *Session) Send(r Range) error {
	p, shared := &s.pipeline, s.hold.runner.slots
	if r.Parsed == nil {
		r.Parsed = func() {}
	}
	err := s.acquire(p.slots)
	if err == nil {
		if err = s.acquire(shared); err == nil {
			if err = s.claim(&r); err != nil {
				<-shared
			}
		}
		if err != nil {
			<-p.slots
		}
	}
	if err != nil {
		r.Parsed()
		return err
	}
	previous, done := p.latest, make(chan struct{})
	p.latest = done
	go func() {
		parsed, err := s.parse(&r)
		r.Parsed()
		if <-previous; err == nil {
			err = s.deliver(&r, parsed)
		}
		if errors.Is(err, errTooLarge) && s.shrinkAfter(&r) {
			err = errRestart
		}
		if err != nil {
			s.fail(err)
		}
		<-shared
		<-p.slots
		close(done)
	}()
	return nil
}

// shrinkAfter follows a range whose batch was too large, and reports whether a smaller one can be tried.
func (s *Session) shrinkAfter(r *Range) bool {
	switch {
	case s.sending.Err() != nil:
		return true // An earlier range has failed, and this one was cut before that was known.
	case r.Intact != nil:
		s.hold.budget.adjust(true) // A long range says little of an ordinary one.
		return true
	}
	return r.To-r.From > 1 && s.hold.budget.lower()
}

func (s *Session) acquire(slots chan<- struct{}) error {
	select {
	case slots <- struct{}{}:
		return nil
	case <-s.reading.Done():
		return context.Cause(s.reading)
	}
}

// claim checks that r is the track's next range.
func (s *Session) claim(r *Range) error {
	limit := s.Limit(r.Track, r.From)
	s.mu.Lock()
	defer s.mu.Unlock()
	t := s.tracks[r.Track]
	switch {
	case s.reading.Err() != nil:
		return context.Cause(s.reading)
	case t == nil || r.From != t.sent || r.To <= r.From || r.To > limit && r.Input.Reader != nil:
		return fmt.Errorf("source %s: %d to %d is not the next range of track %d, which is a bug", s.hold.name, r.From, r.To, r.Track)
	case s.target != s.wanted && r.From >= t.reached():
		return errRestart // All shards have caught up, so the new flags can take over.
	}
	t.sent = r.To
	return nil
}

// judge returns an error if the source must not move past a range. Bad records are
// skipped, as ever. But flags that fit nothing would skip the whole source for good.
func (s *Session) judge(r *Range, results []input.Result) error {
	fits := slices.ContainsFunc(results, func(r input.Result) bool { return r.Err == nil && (r.Records > 0 || r.NoneKept != "") })
	if fits {
		s.proven.Store(true)
	}
	for _, result := range results {
		switch err := result.Err; {
		case err == nil:
		case s.target.Options.Strict, !errors.Is(err, input.ErrMalformed) && !fits:
			return err
		case result.GaveUp && r.Messages == 0:
			return fmt.Errorf("%w; the source stays above that line, so mend the file or move it away", err)
		case !s.proven.Load() && (r.From == 0 && r.Messages == 0 || result.Skipped >= manyUnfit):
			return fmt.Errorf("%w; the source stays where it was, so run it again with flags that fit", s.Explain(err))
		}
	}
	return nil
}

func (s *Session) deliver(r *Range, p parsed) error {
	if s.sending.Err() != nil {
		return context.Cause(s.sending)
	}
	if err := s.judge(r, p.results); err != nil {
		return err
	}
	runner, id := s.hold.runner, position.Range{Source: position.Key(s.hold.name), Epoch: s.hold.epoch, Track: r.Track, From: r.From, To: r.To}
	errs, missed := make([]error, len(p.batches)), make([]sketches.Missed, len(p.batches))
	var posts sync.WaitGroup
	for i, batch := range p.batches {
		if batch == nil {
			continue
		}
		posts.Go(func() {
			errs[i] = runner.persist(s.sending, func() (err error) {
				missed[i], err = runner.cfg.Client.SendRange(s.sending, s.target.Streams[i], id, batch, p.results[i].Records)
				return err
			})
		})
	}
	posts.Wait()
	switch err := cmp.Or(errs...); {
	case statusOf(err) == http.StatusConflict, statusOf(err) == http.StatusNotFound:
		return errRestart // Taking the source again tells what has happened.
	case statusOf(err) == http.StatusRequestEntityTooLarge:
		return fmt.Errorf("%w: %w", errTooLarge, err)
	case err != nil:
		return err
	}
	s.mu.Lock()
	t := s.tracks[r.Track]
	if t.counted.Offset, t.changed = r.To, true; r.Note != nil {
		t.counted.Note = r.Note
	}
	s.mu.Unlock()
	if s.report(p.results, missed); r.Counted != nil {
		r.Counted()
	}
	return nil
}

// report adds a range to the tally, and shows its warnings. Those of a feed's streams are mostly alike.
func (s *Session) report(results []input.Result, missed []sketches.Missed) {
	runner := s.hold.runner
	var future int64
	for i, result := range results {
		future = max(future, missed[i].Future)
		if result.Err != nil && len(result.Problems) == 0 {
			s.Warn("stream %s gets nothing: %v", s.target.Streams[i].Name, s.Explain(result.Err))
		}
		for _, warning := range slices.Concat(result.Doubts, result.Problems) {
			runner.voice.warn(warning)
		}
	}
	// Late records are no news: a log may well reach back further than the window.
	for _, warning := range wire.MissedWarnings(sketches.Missed{Future: future}) {
		runner.voice.warn(warning)
	}
	runner.mu.Lock()
	defer runner.mu.Unlock()
	for i, result := range results {
		name := s.target.Streams[i].Name
		own := runner.tallies[name]
		runner.tallies[name] = wire.Receipt{Accepted: own.Accepted + result.Records, Skipped: own.Skipped + result.Skipped, Missed: own.Plus(missed[i])}
	}
}
