package coordinator

import (
	"context"
	"encoding/binary"
	"errors"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// Request is events for a stream.
type Request struct {
	Stream string
	// StreamID, if not zero, is the only stream of that name that will do.
	StreamID uint64
	// Create makes a stream of Config if there is none and the events fit one.
	Create bool
	Config sketches.Config
	// Fill puts the events in the Load. It runs again if the stream turns out to
	// be another, and must give the same blocks of events each time.
	Fill func(*Load) error

	// Name is a batch id that the user chose, and Digest a hash of what it names.
	Name   string
	Digest uint64
	// Since, if not zero, is that of the job that Name belongs to.
	Since int64
	// Sequence, if its Session is not zero, is the sender's number for the batch.
	Sequence shard.Sequence
}

// Result is what became of a Request.
type Result struct {
	Events int64
	// Missed is those of them that a time window turned away.
	Missed sketches.Missed
}

func (r *Request) hasID() bool { return r.Name != "" || r.Sequence.Session != 0 }

// Ingest returns once all events are on a quorum's disks. An
// error says whether any may have been counted.
func (c *Coordinator) Ingest(ctx context.Context, r *Request) (Result, error) {
	for fresh := false; ; fresh = true {
		l, err := c.load(ctx, r, fresh)
		if err != nil {
			return Result{}, rpc.Errorf(rpc.CodeOf(err), "%w (nothing was counted)", err)
		}
		// What other shards took for a dropped stream is gone with it, so the
		// request starts again as if it had come after the drop.
		if missed, err := c.send(ctx, r, l); !errors.Is(err, shard.ErrDropped) {
			return Result{l.events, missed}, err
		}
	}
}

// load finds or makes the stream, and reads the events for it.
func (c *Coordinator) load(ctx context.Context, r *Request, fresh bool) (*Load, error) {
	if err := c.cfg.Space.Check(); err != nil {
		return nil, err
	}
	s, err := c.find(ctx, r.Stream, fresh)
	if err != nil {
		if r.Create && rpc.CodeOf(err) == rpc.NotFound {
			return c.loadNew(ctx, r)
		}
		return nil, err
	}
	l, err := c.fill(s, r)
	if err == nil || fresh || rpc.CodeOf(err) == rpc.TooLarge {
		return l, err
	}
	// The refusal may be due to a stale definition.
	switch now, findErr := c.find(ctx, r.Stream, true); {
	case findErr == nil && now.ID != s.ID, rpc.CodeOf(findErr) == rpc.NotFound:
		return c.load(ctx, r, true)
	case findErr != nil && r.StreamID > s.ID:
		return nil, findErr
	}
	return nil, err
}

// loadNew reads the events before it makes their stream, so that a refused
// request leaves none behind.
func (c *Coordinator) loadNew(ctx context.Context, r *Request) (*Load, error) {
	config, err := complete(r.Config)
	if err != nil {
		return nil, err
	}
	draft, err := newStream(meta.Stream{Name: r.Stream, Config: config})
	if err != nil {
		return nil, err
	}
	l, err := c.fill(draft, r)
	if err != nil {
		return nil, err
	}
	m, _, err := c.create(ctx, r.Stream, config)
	if err != nil {
		return nil, err
	}
	if l.stream, err = c.open(m); err != nil || m.Config == config {
		return l, err
	}
	return c.fill(l.stream, r)
}

func (c *Coordinator) fill(s *stream, r *Request) (*Load, error) {
	if r.StreamID != 0 && r.StreamID != s.ID {
		return nil, rpc.Errorf(rpc.Conflict,
			"the batch was built for stream id %d, but %q was dropped and made anew with id %d; start the ingest again", r.StreamID, s.Name, s.ID)
	}
	l := &Load{stream: s, shards: c.cfg.Directory.State().Shards, named: r.Name != "", shares: s.mayShare(r)}
	err := r.Fill(l)
	if err == nil {
		err = l.Flush()
	}
	if err != nil && rpc.CodeOf(err) == rpc.Internal {
		err = rpc.Errorf(rpc.Invalid, "%w", err)
	}
	return l, err
}

// send delivers the batches in order, and stops at the first that fails.
func (c *Coordinator) send(ctx context.Context, r *Request, l *Load) (missed sketches.Missed, _ error) {
	if l.held != nil {
		return missed, c.sendShared(ctx, r, l)
	}
	if l.isHeavy() {
		release, err := c.admitHeavy(ctx, r, l)
		if err != nil {
			return missed, err
		}
		defer release()
	}
	d := &delivery{coordinator: c, stream: l.stream, shards: l.shards, insist: !r.hasID()}
	for i, pieces := range l.batches {
		if err := d.sendBatch(ctx, r.batchID(l, i), pieces); err != nil {
			return missed, d.explain(r, err)
		}
	}
	return sketches.Missed{Late: d.late.Load(), Future: d.future.Load()}, nil
}

// batchID is the id of the request's i'th batch, or zero if it gave none. The
// same id never stands for batches of two streams.
func (r *Request) batchID(l *Load, i int) (id shard.BatchID) {
	if !r.hasID() {
		return id
	}
	text := binary.LittleEndian.AppendUint64(make([]byte, 0, 64), l.stream.origin())
	text = binary.LittleEndian.AppendUint64(text, uint64(i))
	if r.Name == "" {
		id.Sequence = r.Sequence
		id.Sequence.Session = xxh3.HashSeed(text, r.Sequence.Session)
		return id
	}
	// With the shape in the digest, a retry that another release would cut
	// differently is refused rather than counted in part.
	id.Name.Digest, id.Since = r.Digest^l.shape, r.Since
	if i > 0 {
		// The first batch alone decides whose the name is.
		text = binary.LittleEndian.AppendUint64(text, id.Name.Digest)
	}
	id.Name.Hash = xxh3.Hash128(append(text, r.Name...)).Bytes()
	return id
}
