package input

import (
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
)

// maxExpansion is how many times Options.MaxBytes the subsets of a source may take.
const maxExpansion = 8

// worker parses blocks for one sink.
type worker struct {
	collector
	ctx  context.Context
	job  *job
	sink Sink
	// cutter and block serve a worker that reads for itself.
	cutter cutter
	block  block

	textLen int // of the block at hand
	records int64
	told    doubts
	sinkErr error
	readErr error
}

// workers keeps buffers between calls of Read, and nothing else.
var workers = sync.Pool{New: func() any { return new(worker) }}

func newWorker(ctx context.Context, j *job, sink Sink) *worker {
	w := workers.Get().(*worker)
	w.ctx, w.job, w.plan, w.sink = ctx, j, &j.plan, sink
	if j.plan.expands() {
		w.deliver = w.flush
	}
	return w
}

func (w *worker) release() {
	w.events.Reset()
	w.events.Data = nil
	clear(w.parts)
	*w = worker{
		collector: collector{events: w.events, scratch: w.scratch},
		cutter:    cutter{carry: w.cutter.carry[:0]},
		block:     block{text: w.block.text[:0]},
	}
	workers.Put(w)
}

// drain reads w's own cutter to its end, and reports whether it got there.
func (w *worker) drain() bool {
	for {
		err := w.cutter.next(&w.block)
		if !w.handle(&w.block) {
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

// handle gives the events of b to the sink, and reports whether to go on.
func (w *worker) handle(b *block) bool {
	w.events.Reset()
	known := len(w.problems)
	if b.reading != nil {
		w.reading, w.doubts[doubtLayout] = b.reading, b.reading.doubt
	}
	if b.tooLong {
		w.reject(0, func() string {
			return fmt.Sprintf("the record is longer than the limit of %d bytes", w.job.sizes.record)
		})
	}
	w.line += b.dropped
	w.events.Data, w.textLen = b.text, len(b.text)
	if len(b.text) > 0 {
		w.line += int64(b.reading.parse(b.text, &w.collector))
		b.text = w.events.Data[:w.textLen] // Keep the buffer if encoded keys grew it.
	}
	if !w.flush() {
		return false
	}
	if w.job.live && w.plan.Warn != nil {
		w.warn(w.problems[known:])
	}
	if w.plan.Progress != nil && b.consumed > 0 {
		w.plan.Progress(b.consumed)
	}
	return true
}

// warn tells of new problems, and of doubts that it has not yet told of.
func (w *worker) warn(problems []problem) {
	for i, doubt := range w.doubts {
		if doubt != w.told[i] && doubt.line > 0 {
			w.told[i] = doubt
			w.plan.Warn(doubt.in(w.job.name))
		}
	}
	for _, p := range problems {
		if w.job.warned.Add(1) <= maxProblems {
			w.plan.Warn(p.in(w.job.name))
		}
	}
}

// flush gives the sink the events so far, and reports whether to go on.
func (w *worker) flush() bool {
	e := &w.events
	if w.sinkErr == nil && w.plan.expands() {
		w.sinkErr = w.checkExpansion(len(e.Data) - w.textLen)
	}
	w.stopped = w.sinkErr != nil || w.plan.Strict && w.skipped > 0
	if n := e.Len(); n > 0 && !w.stopped {
		if w.plan.Delete {
			negate(e)
		}
		w.sinkErr = w.sink.Add(e)
		if w.stopped = w.sinkErr != nil; !w.stopped {
			w.records += int64(n)
		}
	}
	text := e.Data[:w.textLen]
	e.Reset()
	e.Data = text
	return !w.stopped
}

// checkExpansion stops the making of subsets, which can take long for one block.
func (w *worker) checkExpansion(size int) error {
	if limit := w.plan.MaxBytes; limit > 0 && w.job.made.Add(int64(size))/maxExpansion > limit {
		return malformed("the subsets take more than %d bytes; send fewer records at a time, or use hhctl ingest", maxExpansion*limit)
	}
	return w.ctx.Err()
}

// negate turns events into deletions.
func negate(e *sketches.Events) {
	for i, w := range e.Weights {
		e.Weights[i] = -w
	}
	for len(e.Weights) < len(e.Keys) {
		e.Weights = append(e.Weights, -1)
	}
}
