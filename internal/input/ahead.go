package input

import (
	"context"
	"io"
	"sync"
)

// blocksPerWorker is how far reading may get ahead of parsing.
const blocksPerWorker = 4

// blocks keeps the buffers of readAhead between calls.
var blocks = sync.Pool{New: func() any { return new(block) }}

// dealer reads a source on its own goroutine and deals the blocks out in turn.
// It may be left behind in a read, so it shares no memory with the workers.
type dealer struct {
	cutter cutter
	queues []chan *block
	err    error // set before the queues are closed
}

// readAhead reads and decompresses r while the workers parse.
func (j *job) readAhead(ctx context.Context, r io.Reader, fill bool) error {
	dealing, stop := context.WithCancel(ctx)
	defer stop()
	d := &dealer{queues: make([]chan *block, len(j.workers))}
	for i := range d.queues {
		d.queues[i] = make(chan *block, blocksPerWorker)
	}
	j.start(dealing, &d.cutter, r, fill)
	j.live = j.plan.Live && !fill
	d.cutter.live = j.live
	go d.deal(dealing)

	var group sync.WaitGroup
	for i, w := range j.workers[1:] {
		group.Go(func() { w.serve(ctx, d.queues[i+1], dealing.Done(), stop) })
	}
	j.workers[0].serve(ctx, d.queues[0], dealing.Done(), stop)
	group.Wait()
	if dealing.Err() != nil {
		return ctx.Err() // nil if a worker stopped it, and then that worker knows why
	}
	return d.err
}

func (d *dealer) deal(ctx context.Context) {
	var lines int64
	for turn := int64(0); d.err == nil; turn++ {
		b := blocks.Get().(*block)
		d.err = d.cutter.next(b)
		b.line, b.turn = lines, turn
		lines += countLines(b.text) + b.dropped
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

// serve handles blocks until there are no more. When another worker stops the
// dealing it still handles those that wait, which may hold an earlier bad record.
func (w *worker) serve(ctx context.Context, queue <-chan *block, stopped <-chan struct{}, stop func()) {
	for ctx.Err() == nil {
		var b *block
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
		w.line, w.turn = b.line, b.turn
		ok := w.handle(b)
		blocks.Put(b)
		if !ok {
			break
		}
	}
	stop()
}
