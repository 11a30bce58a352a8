package input

import (
	"fmt"
	"io"
	"sync"
)

// worker parses blocks for one sink.
type worker struct {
	collector
	job  *job
	sink Sink
	// cutter and block serve a worker that reads for itself.
	cutter cutter
	block  block

	records int64
	sinkErr error
	readErr error
}

// workers keeps buffers between calls of Read, and nothing else.
var workers = sync.Pool{New: func() any { return new(worker) }}

func newWorker(j *job, sink Sink) *worker {
	w := workers.Get().(*worker)
	w.job, w.sink = j, sink
	return w
}

func (w *worker) release() {
	w.events.Reset()
	w.events.Data = nil
	clear(w.parts)
	*w = worker{
		collector: collector{events: w.events, ends: w.ends, fields: w.fields, parts: w.parts},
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
	o := &w.job.options
	w.events.Reset()
	if b.tooLong {
		w.reject(0, func() string { return fmt.Sprintf("the line is longer than the limit of %d bytes", w.job.sizes.record) })
		w.line++
	} else if size := len(b.text); size > 0 {
		w.events.Data = b.text
		w.line += int64(w.job.format.parse(b.text, &w.collector))
		b.text = w.events.Data[:size] // Keep the buffer if encoded keys grew it.
	}
	if o.Strict && w.skipped > 0 {
		return false
	}
	if n := w.events.Len(); n > 0 {
		if o.Delete {
			w.negate()
		}
		if w.sinkErr = w.sink.Add(&w.events); w.sinkErr != nil {
			return false
		}
		w.records += int64(n)
	}
	if o.Progress != nil && b.consumed > 0 {
		o.Progress(b.consumed)
	}
	return true
}
