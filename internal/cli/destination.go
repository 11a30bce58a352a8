package cli

import (
	"errors"
	"fmt"
	"net/http"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/feed"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// Events for a stream that does not exist are held back until there are this
// many, or the first has waited this long. Only then is the stream created, so
// input that is bad from the start leaves no stream behind. Creating it at once
// and dropping it on failure could lose another writer's events.
const (
	holdEvents = 1 << 16
	holdBytes  = 1 << 20
	holdTime   = 200 * time.Millisecond
)

// maxLanes bounds the memory of summaries on a very large machine.
const maxLanes = 32

var errAborted = errors.New("ingest was given up")

func lanes() int { return min(runtime.GOMAXPROCS(0), maxLanes) }

// destination is one stream of a target, which may not exist yet.
type destination struct {
	target  *target
	name    string
	options client.WriterOptions
	// reading and algorithm describe the stream as it was found, or else as it will be.
	reading   feed.Stream
	algorithm sketches.Algorithm
	exists    bool
	// define makes the stream, if there was none.
	define func() (_ client.Stream, created bool, _ error)
	// report is of all that has been read for it.
	report input.Report
	// jobLanes is set under a job, and done if an earlier run of it counted everything.
	jobLanes int
	done     bool
	// dropped reports whether the writer has failed because the stream was dropped
	// from its feed. The other streams then go on.
	dropped func() bool

	mu      sync.Mutex
	held    sketches.Events
	weights weightCheck // of held
	timer   *time.Timer
	err     error // why the stream will never be opened
	created bool
	stream  client.Stream
	writer  *client.Writer
	lanes   []*client.Lane
	ended   chan struct{}
}

// newDestination takes a zero stream for one that does not exist.
func (t *target) newDestination(reading feed.Stream, stream client.Stream) *destination {
	d := &destination{target: t, name: t.name, options: t.options, reading: reading, exists: stream.ID != 0, stream: stream, ended: make(chan struct{})}
	if t.isFeed {
		d.name = feed.FullName(t.name, reading.Name)
	}
	d.algorithm, _, _ = catalog.Resolve(reading.Config) // The plan reports an error.
	d.weights.deletes = d.algorithm.Deletes
	return d
}

func (d *destination) open(stream client.Stream) error {
	w, err := d.target.client.NewWriter(d.target.ctx, stream, d.options)
	if err != nil {
		return err
	}
	d.stream, d.writer, d.lanes = stream, w, nil
	for range d.width() {
		d.lanes = append(d.lanes, w.NewLane())
	}
	dropped := sync.OnceValue(func() bool {
		refusal, ok := errors.AsType[*client.Error](w.Flush())
		if !d.target.isFeed || !ok || refusal.Status != http.StatusNotFound && refusal.Status != http.StatusConflict {
			return false
		}
		f, err := d.target.current(d.target.ctx)
		return err == nil && !slices.ContainsFunc(f.Streams, func(s client.FeedStream) bool { return s.ID == stream.ID })
	})
	d.dropped = func() bool {
		select {
		case <-w.Failed():
			return dropped()
		default:
			return false
		}
	}
	go func() {
		select {
		case <-w.Failed():
			if !dropped() {
				d.target.stopReading(w.Flush())
			}
		case <-d.ended:
		}
	}()
	return d.lanes[0].Add(&d.held)
}

// create makes the stream and opens a writer to it, unless that has already
// succeeded or failed. The caller holds d.mu.
func (d *destination) create() error {
	if d.writer != nil || d.err != nil {
		return d.err
	}
	stream, created, err := d.define()
	if err == nil {
		d.created, err = created, d.open(stream)
	}
	if d.err = err; err != nil {
		d.target.stopReading(err)
	}
	return err
}

// hold keeps a copy of e for when the stream is created, and returns no lane.
// Once the stream exists, hold keeps nothing and returns lane i, to which the
// caller adds e.
func (d *destination) hold(i int, e *sketches.Events) (*client.Lane, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.err != nil:
		return nil, d.err
	case d.writer != nil:
		return d.lanes[i], nil
	}
	if d.err = d.weights.Add(e); d.err != nil {
		return nil, d.err
	}
	for i := range e.Len() {
		d.held.Append(e.Key(i), e.Weight(i))
	}
	d.held.Clocks = append(d.held.Clocks, e.Clocks...)
	if d.held.Len() >= holdEvents || len(d.held.Data) >= holdBytes {
		return nil, d.create()
	}
	if d.timer == nil {
		d.timer = time.AfterFunc(holdTime, func() {
			d.mu.Lock()
			defer d.mu.Unlock()
			_ = d.create() // On failure it sets d.err and stops the reading.
		})
	}
	return nil, nil
}

// sink takes one core's events: it gives them to hold until the stream exists,
// and then straight to its own lane.
type sink struct {
	to    *destination
	index int
	lane  *client.Lane
}

func (d *destination) sinks(oneLane bool) []input.Sink {
	sinks := make([]input.Sink, d.width())
	for i := range sinks {
		switch {
		case d.done:
			sinks[i] = discard{}
		case oneLane:
			sinks[i] = &sink{to: d}
		default:
			sinks[i] = &sink{to: d, index: i}
		}
	}
	return sinks
}

func (s *sink) Add(e *sketches.Events) (err error) {
	if s.lane == nil {
		if s.lane, err = s.to.hold(s.index, e); s.lane == nil {
			return err
		}
	}
	if err := s.lane.Add(e); err != nil && !s.to.dropped() {
		return err
	}
	return nil
}

type discard struct{}

func (discard) Add(*sketches.Events) error { return nil }

// close returns nil once the stream exists and has acknowledged every event.
func (d *destination) close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	defer close(d.ended)
	if err := d.create(); err != nil {
		return err
	}
	if err := d.writer.Close(); err != nil && !d.dropped() {
		return err
	}
	return nil
}

// abort stops sending because of cause, and returns the error to report. If
// cause only wraps a failure to send, abort returns that failure bare, so that
// the message does not blame the file that was being read.
func (d *destination) abort(cause error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	defer close(d.ended)
	d.err = errAborted
	if d.writer != nil {
		if err := d.writer.Abort(); err != nil && errors.Is(cause, err) {
			return err
		}
	}
	return cause
}

func (d *destination) tally() client.Tally {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.writer == nil {
		return client.Tally{}
	}
	return d.writer.Tally()
}

// weightCheck is a sink that keeps nothing, and refuses the weights that a
// stream would. It is safe for concurrent use.
type weightCheck struct {
	deletes bool

	mu    sync.Mutex
	total int64
}

func (c *weightCheck) Add(e *sketches.Events) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, weight := range e.Weights {
		if weight < 0 && !c.deletes {
			return fmt.Errorf("a weight of %d: %w", weight, sketches.ErrNoDeletes)
		}
		sum := c.total + weight
		if (sum > c.total) != (weight > 0) {
			return fmt.Errorf("%w; use smaller weights", sketches.ErrOverflow)
		}
		c.total = sum
	}
	return nil
}
