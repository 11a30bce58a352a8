package client

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

const (
	defaultFlushInterval = 250 * time.Millisecond
	minFlushInterval     = 10 * time.Millisecond
	// An old log that comes at rushRate events a second is left to merge for up to rushWait.
	// Sending its youngest panes at every tick would cost more than all the rest.
	rushRate = 20_000
	rushWait = 30 * time.Second
)

var errClosed = errors.New("the writer is closed")

// WriterOptions adjusts a Writer. The zero value is ready to use.
type WriterOptions struct {
	// FlushInterval is the longest that an event waits to be sent, while the
	// cluster keeps up. The default is a quarter of a second. A short time
	// window lowers it to a fiftieth of its length. Events that are over five minutes
	// old may wait half a minute while more of them pour in.
	FlushInterval time.Duration
	// Job, if set, is one that BeginJob returned. Every run of a job must cut the
	// same batches, so only the events then decide where a batch ends: there is no
	// timer, and Flush sends nothing new. Close marks the job done, so end an
	// incomplete run with Abort.
	Job *Job
}

// Tally says what became of the events that a Writer sent. Events in neither
// number have not been counted.
type Tally struct {
	// Acknowledged events are on disk, and in every later answer.
	Acknowledged int64
	// Unconfirmed events are on their way, or were when sending failed. Any
	// of them may have been counted.
	Unconfirmed int64
	// Missed counts the acknowledged events that a time window left out.
	sketches.Missed
}

// Writer summarises events and sends the summaries to one stream in the
// background, in bounded memory. Events enter through its lanes. Once a batch
// has failed, nothing more is sent and every method reports that failure.
//
// It is safe for concurrent use, and must be ended with Close or Abort.
type Writer struct {
	algorithm sketches.Algorithm
	config    sketches.Config
	level     version.Level // that the batches are built for
	pipeline  *pipeline
	stopTimer func()
	job       *Job

	mu     sync.Mutex
	lanes  []*Lane
	closed bool
}

// NewWriter returns a writer to a stream that CreateStream or Stream returned.
// It fails when ctx ends.
func (c *Client) NewWriter(ctx context.Context, s Stream, o WriterOptions) (*Writer, error) {
	if err := wire.CheckStreamName(s.Name); err != nil {
		return nil, err
	}
	s.Spread = s.Sharded
	algorithm, config, err := catalog.Resolve(s.Config)
	if err != nil {
		return nil, fmt.Errorf("this client cannot write to stream %s; it may be older than the cluster: %w", s.Name, err)
	}
	if o.FlushInterval <= 0 {
		o.FlushInterval = defaultFlushInterval
	}
	if length := config.Window.Duration; length > 0 {
		o.FlushInterval = min(o.FlushInterval, max(length/50, minFlushInterval))
	}
	if o.Job != nil && o.Job.record.ID == "" {
		return nil, errors.New("WriterOptions.Job must be a job that BeginJob returned")
	}
	w := &Writer{algorithm: algorithm, config: config, pipeline: newPipeline(ctx, c, s), job: o.Job}
	if w.level = sharedLevel(s.FeatureLevel); o.Job != nil {
		w.level = sharedLevel(o.Job.record.FeatureLevel)
	}
	timer, stop := context.WithCancel(ctx)
	w.stopTimer = stop
	if o.Job == nil {
		go w.flushEvery(timer, o.FlushInterval)
	}
	return w, nil
}

// sharedLevel is the highest feature level that this client has in common with a
// cluster that states that one. Release 1 states none.
func sharedLevel(stated int) version.Level {
	return min(version.LevelOf(max(stated, 1)), version.Current)
}

func (w *Writer) newBuilder() *edge.Builder {
	if w.level < version.Release2 {
		return edge.New(w.algorithm, w.config)
	}
	b, now := edge.NewSpilling(w.algorithm, w.config), time.Now
	if w.job != nil {
		// Every run of a job must cut the same batches, whenever it runs.
		began := time.UnixMilli(w.job.record.Since)
		now = func() time.Time { return began }
	}
	b.SumBacklogs(w.config, now)
	return b
}

func (w *Writer) flushEvery(ctx context.Context, interval time.Duration) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			// Skip a lane while the pipeline is full. send would wait with the lane's
			// lock held, and block Add although the lane's summary has room.
			w.eachLane(func(l *Lane) {
				if !l.inRush(interval) && w.pipeline.hasRoom() {
					l.send()
				}
			})
		case <-ctx.Done():
			return
		}
	}
}

// NewLane adds a lane. Give each busy goroutine its own: lanes share no lock,
// but each holds a summary until the writer ends.
func (w *Writer) NewLane() *Lane {
	w.mu.Lock()
	defer w.mu.Unlock()
	lane := &Lane{pipeline: w.pipeline, job: w.job, number: len(w.lanes)}
	if !w.closed {
		lane.builder = w.newBuilder()
		w.lanes = append(w.lanes, lane)
	}
	return lane
}

// Flush returns nil once every event added before the call is acknowledged.
func (w *Writer) Flush() error {
	if w.job == nil {
		w.eachLane((*Lane).send)
	}
	return w.pipeline.wait()
}

// Close ends the writer, and returns nil once every event is acknowledged.
func (w *Writer) Close() error {
	w.mu.Lock()
	finishes := w.job != nil && !w.closed
	w.mu.Unlock()
	err := w.end(func(l *Lane) {
		l.send()
		l.builder = nil
	})
	if err == nil && finishes {
		return w.finishJob()
	}
	return err
}

// Abort ends the writer and forgets the events that it has not sent. It waits
// for those that it has, so that Tally is final.
func (w *Writer) Abort() error { return w.end(func(l *Lane) { l.builder = nil }) }

func (w *Writer) end(endLane func(*Lane)) error {
	w.stopTimer()
	w.mu.Lock()
	w.closed = true
	w.mu.Unlock()
	w.eachLane(endLane)
	return w.pipeline.wait()
}

// Tally reports on the events sent so far.
func (w *Writer) Tally() Tally { return w.pipeline.counts() }

// Failed is closed when a batch fails, for a caller that may be waiting for
// input at the time. Close then returns the error.
func (w *Writer) Failed() <-chan struct{} { return w.pipeline.failed }

// eachLane calls f with each lane's lock held.
func (w *Writer) eachLane(f func(*Lane)) {
	w.mu.Lock()
	lanes := slices.Clone(w.lanes)
	w.mu.Unlock()
	for _, l := range lanes {
		l.mu.Lock()
		f(l)
		l.mu.Unlock()
	}
}

// Lane takes events for a Writer, and holds their summary until it is sent. It
// is safe for concurrent use. The events of one lane reach a window in the order
// of Add; those of different lanes have no order.
type Lane struct {
	pipeline *pipeline
	job      *Job
	number   int

	mu      sync.Mutex
	builder *edge.Builder // nil once the writer has ended
	sent    int
	// added is how many events have come since the timer's last tick, and deferred is for
	// how long the timer has left the lane alone.
	added    int
	deferred time.Duration
}

// inRush is asked at each tick of the timer.
func (l *Lane) inRush(interval time.Duration) bool {
	busy := float64(l.added) >= rushRate*interval.Seconds()
	if l.added = 0; busy && l.builder != nil && l.builder.HasBacklog() && l.deferred < rushWait {
		l.deferred += interval
		return true
	}
	l.deferred = 0
	return false
}

// Add takes all of the events or, with an error, none. It keeps no reference
// to e, and waits while the cluster is behind. Keys are in their stored form:
// see sketches.AppendKey.
func (l *Lane) Add(e *sketches.Events) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.builder == nil {
		return errClosed
	}
	for l.builder.Full() && l.builder.Count() > 0 {
		l.sendBatch()
	}
	if !l.builder.Takes(e) || l.job != nil && l.builder.Count() >= jobBatchEvents {
		l.send()
	}
	if err := l.pipeline.failure(); err != nil {
		return err
	}
	l.added += e.Len()
	return l.builder.Add(e)
}

// send sends all that the lane holds.
func (l *Lane) send() {
	for l.builder != nil && l.builder.Count() > 0 {
		l.sendBatch()
	}
}

func (l *Lane) sendBatch() {
	var name http.Header
	if l.sent++; l.job != nil {
		name = l.job.batchHeader(l.number, l.sent)
	}
	l.pipeline.send(l.builder.Flush(), name)
}
