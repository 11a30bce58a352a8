package admission

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/rpc"
)

const (
	// claimTimeout lets a few of the largest answers be sent one after another.
	claimTimeout = 15 * time.Second
	// insistTimeout is short because a shard that is being split takes no requests.
	insistTimeout = 2 * time.Second
	claimPoll     = 2 * time.Millisecond

	// loadCost is the memory that loading a byte of a snapshot takes at the worst
	// moment: a stream's part is read whole, by a buffer that doubles, and then copied.
	loadCost = 3
)

// Memory is a node's one budget, its --max-memory. The streams' tables come
// first, and what they leave is for work: ingests, queries, splits and restores.
type Memory struct {
	max          int64
	tables, work atomic.Int64
	// turn is held by the large claim that is next, so that later ones cannot starve it.
	turn chan struct{}
}

// NewMemory returns a budget of that many bytes.
func NewMemory(limit int64) *Memory { return &Memory{max: limit, turn: make(chan struct{}, 1)} }

// Max is the whole budget.
func (m *Memory) Max() int64 { return m.max }

// Ceiling is the most that the tables may hold.
func (m *Memory) Ceiling() int64 { return tablesCeiling(m.max) }

// Tables is what the tables held when they were last weighed.
func (m *Memory) Tables() int64 { return m.tables.Load() }

// Work is what the work under way holds.
func (m *Memory) Work() int64 { return m.work.Load() }

// Small is the size up to which a claim does not queue behind larger ones.
func (m *Memory) Small() int64 { return m.max / 32 }

// room is what all work may hold. It is never nothing, or a node that has lost
// its neighbours and taken their shards could not even answer.
func (m *Memory) room() int64 { return max(m.max-m.Tables(), m.max/4) }

// Largest is the most that one claim can get now. It leaves some room for small work.
func (m *Memory) Largest() int64 { return m.room() - m.max/16 }

// addWithin adds to a counter, unless that would take it over limit.
func addWithin(counter *atomic.Int64, more, limit int64) bool {
	for {
		held := counter.Load()
		if more > 0 && held+more > limit {
			return false
		}
		if counter.CompareAndSwap(held, held+more) {
			return true
		}
	}
}

func (m *Memory) busy() error {
	return Refuse("work_memory", rpc.Overloaded,
		"this node's streams hold %v of its --max-memory of %v, and the rest is in use by queries, ingests or splits; try again in a moment, ask for fewer rows, or raise that",
		bytesize.Size(m.Tables()), bytesize.Size(m.max))
}

// Claim is the memory of one piece of work. It is for one goroutine at a time.
type Claim struct {
	memory *Memory
	bytes  int64
}

// NewClaim returns a claim of nothing, which the caller must Release.
func (m *Memory) NewClaim() *Claim { return &Claim{memory: m} }

// Wait makes the claim that many bytes, or Largest if that is less. It first gives
// back what the claim holds, so that no two claims can wait for each other.
func (c *Claim) Wait(ctx context.Context, bytes int64) error {
	c.Release()
	m := c.memory
	if bytes <= m.Small() && addWithin(&m.work, bytes, m.room()) {
		c.bytes = bytes
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, claimTimeout)
	defer cancel()
	gaveUp := func() error {
		if errors.Is(ctx.Err(), context.Canceled) {
			return ctx.Err() // The caller has gone, which is no refusal.
		}
		return m.busy()
	}
	limit := m.room
	if bytes > m.Small() {
		select {
		case m.turn <- struct{}{}:
			defer func() { <-m.turn }()
		case <-ctx.Done():
			return gaveUp()
		}
		limit = m.Largest
	}
	for {
		most := limit()
		if addWithin(&m.work, min(bytes, most), most) {
			c.bytes = min(bytes, most)
			return nil
		}
		if !sleep.For(ctx, claimPoll) {
			return gaveUp()
		}
	}
}

// Set makes the claim that many bytes whether they fit or not. It is for memory
// that is already in use.
func (c *Claim) Set(bytes int64) {
	c.memory.work.Add(bytes - c.bytes)
	c.bytes = bytes
}

// Release gives all of the claim back.
func (c *Claim) Release() { c.Set(0) }

// Insist is for work that cannot be refused. It waits a moment for room, and
// then takes the memory anyway, so that other work waits instead.
func (m *Memory) Insist(bytes int64) (release func()) {
	ctx, cancel := context.WithTimeout(context.Background(), insistTimeout)
	defer cancel()
	c := m.NewClaim()
	_ = c.Wait(ctx, bytes) // The work goes ahead either way.
	c.Set(bytes)
	return c.Release
}

// Loading returns a reader of a snapshot that claims memory as it is read. It never waits.
func (m *Memory) Loading(snapshot io.Reader) (_ io.Reader, release func()) {
	l := &loading{snapshot, m.NewClaim()}
	return l, l.claim.Release
}

type loading struct {
	r     io.Reader
	claim *Claim
}

func (l *loading) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	// The cap is for a state that spills to scratch files, which can be of any size.
	l.claim.Set(min(l.claim.bytes+loadCost*int64(n), l.claim.memory.Largest()))
	return n, err
}
