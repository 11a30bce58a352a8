package input

import (
	"context"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/hhcluster/hhcluster/internal/input/extract"
	"github.com/hhcluster/hhcluster/internal/input/format"
	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/sketches"
)

// maxExpansion is how many times Options.MaxBytes the subsets of a source may take.
const maxExpansion = 8

// worker is one goroutine's share of a reading. It parses each of its chunks
// once, and has a lane for each target read the block.
type worker struct {
	ctx     context.Context
	reading *reading
	lanes   []lane
	// layout is how the source is read, once a chunk has told.
	layout *format.Layout
	// line is how many lines come before the next chunk.
	line int64
	// failure is the record at which the format gave up, if it has a line.
	failure problem.Note

	block   record.Block
	scratch format.Scratch
	// cutter, chunk and readErr serve a worker that reads for itself.
	cutter  cutter
	chunk   chunk
	readErr error
}

// lane leads one target's events from a worker to a sink.
type lane struct {
	extract.Extractor
	outlet
}

// outlet is the part of a lane that lasts for only one reading.
type outlet struct {
	worker *worker
	target *target
	sink   Sink
	turn   turn

	delivered int64
	sinkErr   error
	// toldProblems and toldDoubts have gone to the target's warn already.
	toldProblems int
	toldDoubts   doubts
}

// workers keeps buffers between readings, and nothing else.
var workers = sync.Pool{New: func() any { return new(worker) }}

// newWorker returns the worker for each target's sink of that index.
func newWorker(ctx context.Context, r *reading, targets []Target, index int) *worker {
	w := workers.Get().(*worker)
	w.ctx, w.reading, w.block.Filter, w.block.Done = ctx, r, r.filter, ctx.Done()
	w.lanes = slices.Grow(w.lanes, len(targets))[:len(targets)]
	for i := range w.lanes {
		l := &w.lanes[i]
		l.worker, l.target, l.sink = w, &r.targets[i], targets[i].Sinks[index]
		l.Reset(&l.target.plan, l)
	}
	return w
}

func (w *worker) release() {
	for i := range w.lanes {
		w.lanes[i].Reset(nil, nil)
		w.lanes[i].outlet = outlet{}
	}
	w.block.Filter, w.block.Done = nil, nil
	w.block.Reset(nil, 0, 0)
	w.ctx, w.reading, w.lanes, w.layout, w.line, w.readErr = nil, nil, w.lanes[:0], nil, 0, nil
	w.failure = problem.Note{}
	carry := w.cutter.carry[:0]
	w.cutter = cutter{}
	w.cutter.carry, w.chunk = carry, chunk{text: w.chunk.text[:0]}
	workers.Put(w)
}

// drain reads w's own cutter to its end, and reports whether it got there.
func (w *worker) drain() bool {
	for {
		err := w.cutter.next(&w.chunk)
		if !w.handle(&w.chunk) {
			return false
		}
		if err == io.EOF { //nolint:errorlint // Only EOF itself is a clean end.
			return true
		}
		if err != nil {
			w.readErr = err
			return false
		}
	}
}

// handle gives the events of c to the sinks, and reports whether to go on.
func (w *worker) handle(c *chunk) bool {
	if c.start != nil {
		w.reading.overlong(c.start)
	}
	tooLong := problem.Note{Line: w.line + 1, Block: c.number}
	w.line += c.dropped
	w.block.Reset(c.text, w.line, c.number)
	var schema *record.Schema
	if c.layout != nil {
		w.layout, schema = c.layout, &c.layout.Schema
	}
	if len(c.text) > 0 {
		w.line += int64(c.layout.Parse(&w.block, &w.scratch))
	}
	if w.failure = w.block.Failure; w.failure.Line > 0 {
		return false
	}
	for i := range w.lanes {
		l := &w.lanes[i]
		if schema != nil && schema.Views[i].Err != nil {
			l.turn.pass()
			continue
		}
		if c.tooLong {
			l.Skip(func() problem.Note {
				tooLong.Cause = fmt.Sprintf("the record is longer than the limit of %d bytes", w.reading.sizes.record)
				return tooLong
			})
		}
		if c.flaw != "" {
			l.Skip(func() problem.Note { return problem.Note{Line: tooLong.Line, Block: c.number, Cause: c.flaw} })
		}
		ok := l.Extract(&w.block, schema, i)
		if c.text = w.block.Text; !ok { // The keys may have grown the buffer.
			return false
		}
		if l.turn.pass(); w.reading.live && l.target.warn != nil {
			l.warn()
		}
	}
	if w.reading.progress != nil && c.consumed > 0 {
		w.reading.progress(c.consumed)
	}
	return true
}

// sinkFailed reports whether one of the worker's sinks has returned an error.
func (w *worker) sinkFailed() bool {
	for i := range w.lanes {
		if w.lanes[i].sinkErr != nil {
			return true
		}
	}
	return false
}

// Take gives events to the sink, unless the reading has to stop.
func (l *lane) Take(events *sketches.Events, made int) bool {
	if l.sinkErr == nil {
		// An expression that was cut short has chosen these events wrongly.
		l.sinkErr = l.worker.ctx.Err()
	}
	if l.sinkErr == nil && l.target.plan.Expands() {
		l.sinkErr = l.checkExpansion(made)
	}
	if l.sinkErr != nil || l.worker.reading.strict && l.Skipped > 0 {
		return false
	}
	// A worker whose turn never comes reads on, since it may hold an earlier bad record.
	if n := events.Len(); n > 0 && l.turn.wait() {
		if l.sinkErr = l.sink.Add(events); l.sinkErr != nil {
			return false
		}
		l.delivered += int64(n)
	}
	return true
}

// checkExpansion holds the subsets of a source to their limit.
func (l *lane) checkExpansion(made int) error {
	if limit := l.worker.reading.decoding.MaxBytes; limit > 0 && l.target.made.Add(int64(made))/maxExpansion > limit {
		return problem.Malformed("the subsets take more than %d bytes; send fewer records at a time, or use hhctl ingest", maxExpansion*limit)
	}
	return nil
}

// warn tells of the doubts and problems that are new.
func (l *lane) warn() {
	var guess problem.Note
	if l.worker.layout != nil {
		guess = l.worker.layout.Doubt
	}
	name := l.worker.reading.name
	for i, doubt := range allDoubts(guess, &l.Tally) {
		if doubt != l.toldDoubts[i] && doubt.Line > 0 {
			l.toldDoubts[i] = doubt
			l.target.warn(doubt.In(name))
		}
	}
	for _, p := range l.Problems[l.toldProblems:] {
		if l.target.warned.Add(1) <= extract.MaxProblems {
			l.target.warn(p.In(name))
		}
	}
	l.toldProblems = len(l.Problems)
}
