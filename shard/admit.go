package shard

import (
	"context"
	"slices"
	"time"
)

// These limits act before the log, so replicas need not agree on them.
const (
	// A backlog is full at fullBacklog bytes, or once a task has waited for
	// lateBacklog. A query waits for the whole backlog, so it is kept short.
	fullBacklog = 1 << 20
	lateBacklog = time.Second
	// farBehind is how much of a follower's backlog may be on disk before its leader
	// waits for it. It exceeds the log that a replica usually replays when it starts.
	farBehind = 64 << 20
	// From largeBatch bytes on, a batch also waits for a turn among the node's shards.
	// Every shard gets most of a batch of baskets, and copying it into all their logs
	// at once would take every core.
	largeBatch = 128 << 10
	// admitWait is how long Admit waits for room.
	admitWait = time.Second
	// holdFor is how long HoldBack and WaitFor last.
	holdFor = 5 * time.Second
)

// Admit tells a leader whether to log a command. If ok, the leader calls release
// once the command has been applied or has failed. Otherwise the command's stream
// has a full backlog, for which Admit has waited a while, and the sender should try
// again; or refusal, if not nil, is the result for a stream that takes no more.
func (s *Shard) Admit(ctx context.Context, command []byte) (release func(), refusal []byte, ok bool) {
	c, _ := decodeCommand(command) // Apply refuses a malformed one.
	q, broken := s.backlogFor(&c)
	if broken {
		return nil, result(errBroken), false
	} else if q == nil {
		return func() {}, nil, true
	}
	ctx, cancel := context.WithTimeout(ctx, admitWait)
	defer cancel()
	leaveBacklog, ok := s.awaitRoom(ctx, &c)
	if !ok || len(c.part) < largeBatch {
		return leaveBacklog, nil, ok
	}
	leaveLane, ok := s.workers.Load().enter(ctx, lane{stream: c.stream, logging: true})
	if !ok {
		leaveBacklog()
		return nil, nil, false
	}
	return func() { leaveLane(); leaveBacklog() }, nil, true
}

// awaitRoom looks for c's backlog afresh after each wait, since the stream may have
// been made meanwhile.
func (s *Shard) awaitRoom(ctx context.Context, c *command) (release func(), ok bool) {
	for {
		q, _ := s.backlogFor(c)
		if q == nil {
			return func() {}, true
		}
		q.mu.Lock()
		if q.closed || !q.full() && !s.holdsBack(c.stream) {
			defer q.mu.Unlock()
			return q.admit(taskBytes + int64(len(c.part))), true
		}
		late := ctx.Err() != nil
		q.await(ctx.Done())
		if q.mu.Unlock(); late {
			return nil, false
		}
	}
}

// backlogFor returns the backlog that must have room for c, or nil if none need have.
func (s *Shard) backlogFor(c *command) (q *backlog, broken bool) {
	s.mu.RLock()
	st, refused := s.streams[c.stream], s.sealed || s.retained.drops(c.stream)
	s.mu.RUnlock()
	switch {
	case refused || len(c.part) == 0:
	case st == nil:
		if d, err := decodeDefinition(c.stream, c.config); err == nil && d.Slow() {
			return &s.newcomers, false
		}
	case st.Slow():
		return &st.backlog, st.broken.Load()
	}
	return nil, false
}

// admit needs the backlog's lock.
func (q *backlog) admit(size int64) (release func()) {
	q.admitted += size
	return func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.admitted -= size
		q.signal()
	}
}

func (q *backlog) full() bool {
	return q.bytes+q.admitted >= fullBacklog || len(q.tasks) > 0 && time.Since(q.tasks[0].since) > lateBacklog
}

// HoldBack has Admit refuse the writes to slow streams for a few seconds, so that
// their backlogs end. It reports whether s has any such stream.
func (s *Shard) HoldBack() bool {
	s.heldUntil.Store(new(time.Now().Add(holdFor)))
	return s.newcomers.busy() || s.anySlow(func(*backlog) bool { return true })
}

// Behind lists the streams in which s is far behind its log. That happens to a
// follower that works more slowly than its leader, which should then WaitFor them.
func (s *Shard) Behind() (streams []uint64) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for id, st := range s.streams {
		if st.backlog.onDisk.Load() > farBehind {
			streams = append(streams, id)
		}
	}
	return streams
}

// WaitFor has Admit refuse the writes to those streams until the next call, or for
// a few seconds if none comes.
func (s *Shard) WaitFor(streams []uint64) {
	s.awaited.Store(&hold{streams, time.Now().Add(holdFor)})
}

type hold struct {
	streams []uint64
	until   time.Time
}

func (s *Shard) holdsBack(stream uint64) bool {
	until, h, now := s.heldUntil.Load(), s.awaited.Load(), time.Now()
	return until != nil && now.Before(*until) || h != nil && now.Before(h.until) && slices.Contains(h.streams, stream)
}

// Backlogged reports whether s has admitted or accepted work that it has not finished.
func (s *Shard) Backlogged() bool { return s.newcomers.busy() || s.anySlow((*backlog).busy) }

func (q *backlog) busy() bool {
	if !q.mu.TryLock() {
		return true // A batch is being applied, and a report must not wait.
	}
	defer q.mu.Unlock()
	return q.check != nil || q.admitted > 0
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
