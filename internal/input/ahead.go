package input

import (
	"context"
	"io"
	"sync"

	"github.com/hhcluster/hhcluster/internal/input/record"
)

// chunksPerWorker is how far reading may get ahead of parsing.
const chunksPerWorker = 4

// chunks keeps the buffers of readAhead between calls.
var chunks = sync.Pool{New: func() any { return new(chunk) }}

// dealer reads a source on its own goroutine and deals the chunks out in turn.
// It may be left behind in a read, so it shares no memory with the workers.
type dealer struct {
	cutter cutter
	queues []chan *chunk
	lines  int64
	// wantsPause is nil if the reading cannot pause.
	wantsPause func() bool
	// err or paused is set before the queues are closed.
	err    error
	paused bool
}

// readAhead reads and decompresses the source while the workers parse.
func (r *reading) readAhead(ctx context.Context, in io.Reader, fill bool) error {
	dealing, stop := context.WithCancel(ctx)
	defer stop()
	d := r.resumed
	switch {
	case d != nil:
		if err := d.cutter.replan(&r.request); err != nil {
			return err
		}
	case r.pause != nil:
		d = &dealer{wantsPause: r.pause.Wanted}
		r.start(ctx, &d.cutter, in, fill) // The cutter outlasts this dealing.
		d.cutter.origin = new(origin)
	default:
		d = new(dealer)
		r.start(dealing, &d.cutter, in, fill)
	}
	d.queues, d.paused = make([]chan *chunk, len(r.workers)), false
	for i := range d.queues {
		d.queues[i] = make(chan *chunk, chunksPerWorker)
	}
	if r.inOrder && len(r.workers) > 1 {
		takeTurns(r.workers, dealing.Done())
	}
	r.dealt = true
	go d.deal(dealing)

	var group sync.WaitGroup
	for i, w := range r.workers[1:] {
		group.Go(func() { w.serve(ctx, d.queues[i+1], dealing.Done(), stop) })
	}
	r.workers[0].serve(ctx, d.queues[0], dealing.Done(), stop)
	group.Wait()
	if dealing.Err() != nil {
		return ctx.Err() // nil if a worker stopped it, and then that worker knows why
	}
	if d.paused {
		r.pause.dealer = d
	}
	return d.err
}

func (d *dealer) deal(ctx context.Context) {
	for turn := int64(0); d.err == nil; turn++ {
		b := chunks.Get().(*chunk)
		d.err = d.cutter.next(b)
		if d.paused = d.err == nil && len(b.text) > 0 && d.wantsPause != nil && d.wantsPause(); d.paused {
			d.cutter.putBack(b)
			break
		}
		b.line, b.number = d.lines, turn
		d.lines += record.CountLines(b.text) + b.dropped
		if ctx.Err() != nil {
			return
		}
		select {
		case d.queues[turn%int64(len(d.queues))] <- b:
		case <-ctx.Done():
			return
		}
	}
	if d.err == io.EOF { //nolint:errorlint // Only EOF itself is a clean end.
		d.err = nil
	}
	for _, queue := range d.queues {
		close(queue)
	}
}

// serve handles chunks until there are no more. When another worker stops the
// dealing it still handles those that wait, which may hold an earlier bad record.
func (w *worker) serve(ctx context.Context, queue <-chan *chunk, stopped <-chan struct{}, stop func()) {
	for ctx.Err() == nil {
		var b *chunk
		select {
		case b = <-queue:
		case <-stopped:
			if len(queue) > 0 {
				b = <-queue
			}
		}
		if b == nil {
			return
		}
		w.line = b.line
		ok := w.handle(b)
		chunks.Put(b)
		if !ok {
			break
		}
	}
	stop()
}
