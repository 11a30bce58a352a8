package client

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
)

// maxInFlight is how many batches may be sent, counting from the oldest that is
// not acknowledged. It bounds the sender's memory, and how many batch numbers
// each shard must remember for the session.
const maxInFlight = 4

// retryNumberedFor is how long a numbered batch may be retried. Every shard
// remembers a session for ten minutes, and a retry after that could count twice.
// A job's batches need no limit, because a shard refuses one that it may have
// forgotten.
const retryNumberedFor = 9 * time.Minute

// pipeline numbers a Writer's batches and keeps several in flight.
type pipeline struct {
	ctx     context.Context
	client  *Client
	stream  Stream
	session uint64
	failed  chan struct{} // closed once err is set

	mu        sync.Mutex
	completed sync.Cond // signalled when inFlight shrinks
	last      uint64    // the latest batch's number
	inFlight  []uint64  // ascending
	inOrder   bool      // whether a batch waits for all before it
	tally     Tally
	err       error
}

func newPipeline(ctx context.Context, c *Client, s Stream) *pipeline {
	p := &pipeline{ctx: ctx, client: c, stream: s, session: 1 + rand.Uint64N(math.MaxUint64), failed: make(chan struct{})}
	p.completed.L = &p.mu
	return p
}

// send posts b in the background, after waiting for room among the batches in
// flight. id is the header that names a job's batch; if it is nil, the batch
// gets the session's next number. send keeps no reference to b, and drops it if
// the pipeline has failed.
func (p *pipeline) send(b *sketches.Batch, id http.Header) {
	body, err := b.AppendBinary(nil)
	count := b.Count

	p.mu.Lock()
	defer p.mu.Unlock()
	// Positions and times depend on the order in which batches are applied.
	p.inOrder = p.stream.Window.Events > 0 || b.Dated()
	for p.full() {
		p.completed.Wait()
	}
	if p.fail(err); p.err != nil {
		return
	}
	p.last++
	p.inFlight = append(p.inFlight, p.last)
	p.tally.Unconfirmed += count
	sequence := wire.Sequence{Session: p.session, Seq: p.last, Oldest: p.inFlight[0]}
	if id == nil {
		id = http.Header{wire.SequenceHeader: {sequence.String()}}
	}
	go func() {
		missed, err := p.client.postBatch(p.ctx, p.stream, id, body, count)
		p.complete(sequence.Seq, count, missed, err)
	}()
}

// full reports whether a new batch must wait. The caller holds p.mu.
func (p *pipeline) full() bool {
	return len(p.inFlight) > 0 && (p.inOrder || p.last+1-p.inFlight[0] >= maxInFlight)
}

func (p *pipeline) hasRoom() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return !p.full()
}

func (c *Client) postBatch(ctx context.Context, s Stream, header http.Header, body []byte, count int64) (sketches.Missed, error) {
	header.Set("Content-Type", wire.BatchType)
	header.Set(wire.LevelHeader, strconv.Itoa(version.Current.Number()))
	header.Set(wire.StreamIDHeader, strconv.FormatUint(s.ID, 10))
	r := request{
		method: http.MethodPost,
		path:   streamsPath + "/" + s.Name + "/events",
		header: header,
		body:   body,
	}
	if header.Get(wire.SequenceHeader) != "" {
		r.safeFor = retryNumberedFor
	}
	receipt, _, err := call[wire.Receipt](ctx, c, r)
	if err == nil && receipt.Accepted != count {
		err = fmt.Errorf("the node acknowledged %d events of a batch of %d; check that the address is an hhcluster node's", receipt.Accepted, count)
	}
	return receipt.Missed, err
}

func (p *pipeline) complete(seq uint64, count int64, missed sketches.Missed, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.fail(err); err == nil {
		p.tally.Unconfirmed -= count
		p.tally.Acknowledged += count
		p.tally.Missed = p.tally.Plus(missed)
	}
	p.inFlight = slices.DeleteFunc(p.inFlight, func(n uint64) bool { return n == seq })
	p.completed.Broadcast()
}

// fail keeps the first error. The caller holds p.mu.
func (p *pipeline) fail(err error) {
	if err != nil && p.err == nil {
		p.err = err
		close(p.failed)
	}
}

// failure returns the error that has stopped the pipeline, or nil. It takes no
// lock, because every Add calls it.
func (p *pipeline) failure() error {
	select {
	case <-p.failed:
		return p.err
	default:
		return p.ctx.Err()
	}
}

// wait returns when every batch sent so far has succeeded or failed.
func (p *pipeline) wait() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for last := p.last; len(p.inFlight) > 0 && p.inFlight[0] <= last; {
		p.completed.Wait()
	}
	return p.err
}

func (p *pipeline) counts() Tally {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.tally
}
