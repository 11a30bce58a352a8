package coordinator

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// Result is what became of a Load.
type Result struct {
	Events int64
	// Missed is those of them that a time window turned away.
	Missed sketches.Missed
}

// Send returns once all of a load's events are on a quorum's disks. It delivers
// the batches in order, and stops at the first that fails. The error then says
// whether any events may have been counted.
func (c *Coordinator) Send(ctx context.Context, l *Load) (Result, error) {
	if l.held != nil {
		result := Result{Events: int64(l.held.Len())}
		return result, c.sendShared(ctx, l)
	}
	if l.isHeavy() {
		release, err := c.admitHeavy(ctx, l)
		if err != nil {
			return Result{}, err
		}
		defer release()
	}
	if l.stream.algorithm.Slow {
		leave, err := l.stream.pushback.enter(l)
		if err != nil {
			return Result{}, err
		}
		defer leave()
	}
	d := &delivery{coordinator: c, stream: l.stream, shards: l.shards, hasID: !l.id.isZero()}
	for i, pieces := range l.batches {
		if err := d.sendBatch(ctx, l.batchID(i), pieces); err != nil {
			return Result{}, d.explain(c.noteRefusal(l.stream, err))
		}
	}
	if len(l.weighed) > 0 {
		l.stream.untold.note(len(l.shards), l.weighed)
	}
	if l.proof > 0 {
		l.stream.liveness.add(l)
	}
	return Result{l.events, sketches.Missed{Late: d.late.Load(), Future: d.future.Load()}}, nil
}

// delivery takes one request's batches to the shards.
type delivery struct {
	coordinator *Coordinator
	stream      *Stream
	shards      []meta.Shard
	// hasID means that the sender can retry safely. For one that cannot, the
	// delivery waits out a shard's full queue instead of failing halfway.
	hasID bool
	// counted is set once a shard has applied some of the events, and doubt once
	// one may have done so without our hearing of it.
	counted, doubt atomic.Bool
	// forgotten is set once the witness has lost the batch to a reset. The other shards
	// then only move the source's offset, since none may have what the witness lacks.
	forgotten atomic.Bool
	// late and future count the events that a time window turned away.
	late, future atomic.Int64
}

func (d *delivery) sendBatch(ctx context.Context, id shard.BatchID, pieces []piece) error {
	ctx, cancel := context.WithTimeout(ctx, d.stream.batchTimeout())
	defer cancel()
	own := id == shard.BatchID{}
	if own {
		numbers := cmp.Or(d.stream.numbers, d.coordinator.numbers)
		id.Sequence = numbers.begin()
		defer numbers.end(id.Sequence)
	}
	id.Quota = d.coordinator.quota().of(id, own)
	return d.sendPieces(ctx, id, pieces, d.shards)
}

// sendPieces sends pieces that were cut for those shards. The shard that owns
// the batch's name goes first, with an empty piece if need be. If the name was used
// for another body it refuses, and then no other shard has counted anything.
// Baskets go to their witness first instead.
func (d *delivery) sendPieces(ctx context.Context, id shard.BatchID, pieces []piece, shards []meta.Shard) error {
	if i := slices.IndexFunc(pieces, func(p piece) bool { return d.stream.placement.isWitness(p.to) }); i >= 0 {
		if err := d.sendToWitness(ctx, id, pieces[i], shards); err != nil {
			return err
		}
		pieces = slices.Concat(pieces[:i], pieces[i+1:])
	} else if first, ok := ownerOf(id.Name.Slot(), shards); ok && !id.Name.IsZero() {
		claim := piece{to: first}
		if i := slices.IndexFunc(pieces, func(p piece) bool { return p.to.ID == first.ID }); i >= 0 {
			claim = pieces[i]
			pieces = slices.Concat(pieces[:i], pieces[i+1:])
		}
		if err := d.sendPiece(ctx, id, claim); err != nil {
			return err
		}
	}
	if len(pieces) == 1 {
		return d.sendPiece(ctx, id, pieces[0])
	}
	errs := each(len(pieces), func(i int) error { return d.sendPiece(ctx, id, pieces[i]) })
	if slices.ContainsFunc(errs, func(err error) bool { return errors.Is(err, shard.ErrDropped) }) {
		return shard.ErrDropped
	}
	err := cmp.Or(errs...)
	if waitOf(err) > 0 {
		// A retry can finish only when the last of the shards has room.
		return slices.MaxFunc(errs, func(a, b error) int { return cmp.Compare(waitOf(a), waitOf(b)) })
	}
	return err
}

func (d *delivery) sendPiece(ctx context.Context, id shard.BatchID, p piece) error {
	part := p.part
	if d.forgotten.Load() {
		part = nil
	}
	o := d.propose(ctx, p.to, shard.WriteCommand(d.stream.definition, id, part))
	switch err := o.err; {
	case o.children != nil:
		return d.sendToChildren(ctx, id, p, o.children)
	case errors.Is(err, errSplitting):
		d.doubt.Store(true)
	case errors.Is(err, shard.ErrForgotten):
		if d.stream.placement.isWitness(p.to) {
			d.forgotten.Store(true)
		}
		return nil
	case len(part) == 0:
	case err == nil:
		d.counted.Store(true)
		missed := shard.MissedIn(o.result)
		d.late.Add(missed.Late)
		d.future.Add(missed.Future)
	case refusalCode(err) == rpc.Internal, errors.Is(err, shard.ErrStale), errors.Is(err, shard.ErrTooOld):
		d.doubt.Store(true)
	}
	return o.err
}

// sendToChildren cuts a piece again for the shards that its own was split into.
// They remember what their parent applied, so the id stays the same.
func (d *delivery) sendToChildren(ctx context.Context, id shard.BatchID, p piece, children []meta.Shard) error {
	var pieces []piece
	if len(p.part) > 0 {
		var b sketches.Batch
		if err := b.Decode(p.part, d.stream.Config.Seed); err != nil {
			return err
		}
		pieces = d.stream.cut(&b, children, true)
	}
	return d.sendPieces(ctx, id, pieces, children)
}

// refusalCode is the code for a shard's own refusal, and otherwise Internal.
func refusalCode(err error) rpc.Code {
	switch {
	case errors.Is(err, shard.ErrConflict), errors.Is(err, shard.ErrStale), errors.Is(err, shard.ErrTooOld):
		return rpc.Conflict
	case errors.Is(err, position.ErrFenced), errors.Is(err, position.ErrUnheld):
		return rpc.Conflict
	case errors.Is(err, shard.ErrOverloaded):
		return rpc.Overloaded
	case errors.Is(err, sketches.ErrOverflow), errors.Is(err, sketches.ErrNoDeletes), errors.Is(err, shard.ErrInvalid):
		return rpc.Invalid
	}
	return rpc.Internal
}

// explain adds to err what became of the request, and what to do about it.
func (d *delivery) explain(err error) error {
	code := cmp.Or(refusalCode(err), rpc.CodeOf(err))
	var fate string
	switch untouched := !d.counted.Load() && !d.doubt.Load(); {
	case errors.Is(err, shard.ErrConflict):
		fate = "nothing of this body was counted; give each body its own id"
	case untouched && code == rpc.Overloaded:
		fate = "nothing was counted; try again later"
	case untouched:
		fate = "nothing was counted"
	case errors.Is(err, shard.ErrStale), errors.Is(err, shard.ErrTooOld):
		fate = "an earlier try may have counted it"
	case code == rpc.Invalid:
		fate = "the events of the shard that refused were not counted, but those of other shards were"
	case d.hasID:
		fate = "some of the events may have been counted; a retry with the same id counts the rest, and none twice"
	default:
		fate = "some of the events may have been counted, and a retry would count those again; " +
			"with an Idempotency-Key, a retry with the same id counts only the rest"
	}
	return rpc.Errorf(code, "%w (%s)", err, fate)
}
