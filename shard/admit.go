package shard

import (
	"context"
	"runtime"
	"sync"
	"time"
)

// These limits act before the log, so replicas need not agree on them.
const (
	// A backlog is full at fullBacklog bytes, or once a task has waited for
	// lateBacklog. A query waits for the whole backlog, so it is kept short.
	fullBacklog = 1 << 20
	lateBacklog = time.Second
	// admitWait is how long Admit waits for room.
	admitWait = time.Second
	// holdFor is how long HoldBack lasts.
	holdFor = 5 * time.Second
)

// Admit tells a leader whether to log a command. If ok, the leader calls release
// once the command has been applied or has failed. Otherwise the command's stream
// has a full backlog, for which Admit has waited a while, and the sender should try
// again; or refusal, if not nil, is the result for a stream that takes no more.
func (s *Shard) Admit(ctx context.Context, command []byte) (release func(), refusal []byte, ok bool) {
	c, _ := decodeCommand(command) // Apply refuses a malformed one.
	s.mu.RLock()
	st := s.streams[c.stream]
	s.mu.RUnlock()
	if st == nil || !st.algorithm.Slow || len(c.part) == 0 {
		return func() {}, nil, true
	}
	if st.broken.Load() {
		return nil, result(errBroken), false
	}
	q, size := &st.backlog, taskBytes+int64(len(c.part))
	ctx, cancel := context.WithTimeout(ctx, admitWait)
	defer cancel()
	q.mu.Lock()
	defer q.mu.Unlock()
	for !q.closed && (q.full() || s.holdsBack()) {
		if ctx.Err() != nil {
			return nil, nil, false
		}
		q.await(ctx.Done())
	}
	q.admitted += size
	return func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.admitted -= size
		q.signal()
	}, nil, true
}

func (q *backlog) full() bool {
	return q.bytes+q.admitted >= fullBacklog || len(q.tasks) > 0 && time.Since(q.tasks[0].since) > lateBacklog
}

// HoldBack has Admit refuse the writes to slow streams for a few seconds, so that
// their backlogs end. It reports whether s has any such stream.
func (s *Shard) HoldBack() bool {
	s.heldUntil.Store(new(time.Now().Add(holdFor)))
	return s.anySlow(func(*backlog) bool { return true })
}

func (s *Shard) holdsBack() bool {
	until := s.heldUntil.Load()
	return until != nil && time.Now().Before(*until)
}

// Backlogged reports whether s has admitted or accepted work that it has not finished.
func (s *Shard) Backlogged() bool {
	return s.anySlow(func(q *backlog) bool {
		if !q.mu.TryLock() {
			return true // A batch is being applied, and a report must not wait.
		}
		defer q.mu.Unlock()
		return q.check != nil || q.admitted > 0
	})
}

func (s *Shard) anySlow(test func(*backlog) bool) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, st := range s.streams {
		if st.algorithm.Slow && test(&st.backlog) {
			return true
		}
	}
	return false
}

// Workers keeps one stream's long work, on all shards of a node, from taking every
// core. The zero value is ready to use.
type Workers struct {
	mu    sync.Mutex
	turns map[uint64]*turns // by stream
}

type turns struct {
	running chan struct{}
	users   int
}

// UseWorkers makes s share w with other shards. Call it before the first command.
func (s *Shard) UseWorkers(w *Workers) {
	s.writer.Lock()
	defer s.writer.Unlock()
	s.workers = w
}

// enter waits for the stream's turn. A nil w sets no limit.
func (w *Workers) enter(stream uint64) (leave func()) {
	if w == nil {
		return func() {}
	}
	w.mu.Lock()
	if w.turns == nil {
		w.turns = map[uint64]*turns{}
	}
	t := w.turns[stream]
	if t == nil {
		t = &turns{running: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)-1))}
		w.turns[stream] = t
	}
	t.users++
	w.mu.Unlock()
	t.running <- struct{}{}
	return func() {
		<-t.running
		w.mu.Lock()
		defer w.mu.Unlock()
		if t.users--; t.users == 0 {
			delete(w.turns, stream)
		}
	}
}
