package shard

import (
	"context"
	"runtime"
	"sync"
)

// Workers keeps one slow stream, on all shards of a node, from taking every core.
// The zero value is ready to use.
type Workers struct {
	mu    sync.Mutex
	turns map[lane]*turns
}

// lane is one stream's long work or, with logging, its large batches on their way
// through the log.
type lane struct {
	stream  uint64
	logging bool
}

type turns struct {
	running chan struct{}
	users   int
}

// UseWorkers makes s share w with other shards. Call it before the first command.
func (s *Shard) UseWorkers(w *Workers) { s.workers.Store(w) }

// enter waits for a turn in l, unless ctx ends first. A nil w sets no limit.
func (w *Workers) enter(ctx context.Context, l lane) (leave func(), ok bool) {
	if w == nil {
		return func() {}, true
	}
	w.mu.Lock()
	if w.turns == nil {
		w.turns = map[lane]*turns{}
	}
	t := w.turns[l]
	if t == nil {
		t = &turns{running: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)-1))}
		w.turns[l] = t
	}
	t.users++
	w.mu.Unlock()
	forget := func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if t.users--; t.users == 0 {
			delete(w.turns, l)
		}
	}
	select {
	case t.running <- struct{}{}:
		return func() { <-t.running; forget() }, true
	case <-ctx.Done():
		forget()
		return nil, false
	}
}
