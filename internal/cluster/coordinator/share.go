package coordinator

import (
	"context"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// Small requests with no id share a batch: while one is on its way, the next
// gathers all that arrive. A request that finds the stream idle leaves at once.
//
// A batch costs a sync on every shard, however few requests it has. Senders that
// have just been answered are likely to send again, so the next batch lingers until
// most of them have, but for no more than twice the time that the last one took.
const (
	maxSharedEvents = 1 << 12
	maxSharedBytes  = 1 << 18
	maxLinger       = 2 * time.Millisecond

	// A shard that is down would fail a shared batch, and with it requests that have
	// no key for that shard. So after one slow batch, each request goes alone for a while.
	slowBatch = 250 * time.Millisecond
	aloneFor  = writeTimeout + 5*time.Second
)

// sharing is a stream's shared batches.
type sharing struct {
	// spares holds the *sketches.Events in which requests wait to join.
	spares sync.Pool

	mu sync.Mutex
	// open is the batch that requests can still join, and sent the one before it.
	open, sent *sharedBatch
	aloneUntil time.Time
	// The open batch lingers until it has expected requests, or until lingerUntil.
	expected    int
	lingerUntil time.Time
}

type sharedBatch struct {
	load     Load
	requests int
	// filled, if the batch lingers, is closed when it has the expected requests.
	filled chan struct{}
	done   chan struct{}
	err    error
}

// hold keeps e for a shared batch, unless that makes the request too large.
// Weighted events go alone, so that no request is refused for another's weights. So
// do a window's dated events, since each request must hear which of its own were late.
func (l *Load) hold(e *sketches.Events) bool {
	if l.held == nil {
		if l.held, _ = l.stream.sharing.spares.Get().(*sketches.Events); l.held == nil {
			l.held = &sketches.Events{}
		}
	}
	h := l.held
	if len(e.Weights) > 0 || len(e.Clocks) > 0 && l.stream.placement.kind == sliding || h.Len()+e.Len() > maxSharedEvents || len(h.Data)+len(e.Data) > maxSharedBytes {
		return false
	}
	first, shift := h.Len(), uint32(len(h.Data))
	h.Data, h.Keys = append(h.Data, e.Data...), append(h.Keys, e.Keys...)
	for i := first; shift > 0 && i < h.Len(); i++ {
		h.Keys[i].Start += shift
		h.Keys[i].End += shift
	}
	return true
}

// moveHeld adds the events that l holds to a load, which may be l itself.
func (l *Load) moveHeld(to *Load) (err error) {
	held := l.held
	if l.held, l.shares = nil, false; held != nil {
		err = to.Add(held)
		held.Reset()
		l.stream.sharing.spares.Put(held)
	}
	return err
}

// sendShared sends the events that l holds. The request that opens a batch sends it.
func (c *Coordinator) sendShared(ctx context.Context, l *Load) error {
	s := &l.stream.sharing
	s.mu.Lock()
	b, before, opens := s.open, s.sent, s.open == nil
	alone := time.Now().Before(s.aloneUntil)
	if opens = opens || alone; opens {
		b = &sharedBatch{load: Load{stream: l.stream, shards: l.shards, level: l.level, now: l.now}, done: make(chan struct{})}
	}
	if err := l.moveHeld(&b.load); err != nil {
		s.mu.Unlock()
		return rpc.Errorf(rpc.Invalid, "%w (nothing was counted)", err)
	}
	if b.requests++; !alone {
		s.open = b
	}
	if b.filled != nil && b.requests >= s.expected {
		close(b.filled)
		b.filled = nil
	}
	s.mu.Unlock()
	if !opens {
		<-b.done
		return b.err
	}
	defer close(b.done)
	if !alone {
		s.closeAfter(before)
		defer s.arrived(b, time.Now())
	}
	if b.requests > 1 {
		ctx = context.WithoutCancel(ctx) // The other requests still wait for the batch if this one's client hangs up.
	}
	if b.err = b.load.Flush(); b.err == nil {
		_, b.err = c.Send(ctx, &b.load)
	}
	b.load = Load{}
	return b.err
}

// closeAfter ends the open batch once the one before it has arrived, or is slow.
func (s *sharing) closeAfter(before *sharedBatch) {
	slow := false
	if before != nil {
		select {
		case <-before.done:
		case <-time.After(slowBatch):
			slow = true
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if wait := time.Until(s.lingerUntil); wait > 0 && s.open.requests < s.expected {
		filled := make(chan struct{})
		s.open.filled = filled
		s.mu.Unlock()
		select {
		case <-filled:
		case <-time.After(wait):
		}
		s.mu.Lock()
	}
	s.open, s.sent = nil, s.open
	if slow {
		s.aloneUntil = time.Now().Add(aloneFor)
	}
}

// arrived sets how long the batch after b lingers, and for how many requests.
func (s *sharing) arrived(b *sharedBatch, sent time.Time) {
	now := time.Now()
	s.mu.Lock()
	defer s.mu.Unlock()
	senders := b.requests
	if s.open != nil {
		senders += s.open.requests
	}
	s.expected, s.lingerUntil = senders-senders/8, now.Add(min(2*now.Sub(sent), maxLinger))
}
