package coordinator

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// delivery takes one request's batches to the shards.
type delivery struct {
	coordinator *Coordinator
	stream      *stream
	shards      []meta.Shard
	// insist waits out a full queue, for a sender that cannot retry safely.
	insist bool
	// counted is set once some events are in; doubt, once some may be.
	counted, doubt atomic.Bool
	// late and future count the events that a time window turned away.
	late, future atomic.Int64
}

func (d *delivery) sendBatch(ctx context.Context, id shard.BatchID, pieces []piece) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	if id == (shard.BatchID{}) {
		id.Sequence = d.coordinator.numbers.begin()
		defer d.coordinator.numbers.end(id.Sequence)
	}
	return d.sendPieces(ctx, id, pieces, d.shards)
}

// sendPieces sends pieces that were cut for those shards. The shard that owns
// a name goes first, so that another body under that name counts nowhere.
func (d *delivery) sendPieces(ctx context.Context, id shard.BatchID, pieces []piece, shards []meta.Shard) error {
	if first, ok := owner(id, shards); ok {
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
	return cmp.Or(errs...)
}

// owner finds the shard that decides about id's name, if it is among shards.
func owner(id shard.BatchID, shards []meta.Shard) (meta.Shard, bool) {
	if !id.Name.IsZero() {
		for _, s := range shards {
			if s.Slots.Has(id.Name.Slot()) {
				return s, true
			}
		}
	}
	return meta.Shard{}, false
}

func (d *delivery) sendPiece(ctx context.Context, id shard.BatchID, p piece) error {
	command := shard.WriteCommand(d.stream.definition, id, p.part)
	result, err := d.coordinator.resultOf(ctx, p.to, command)
	for attempt := 2; err != nil && d.insist && rpc.CodeOf(err) == rpc.Overloaded && router.Pause(ctx, attempt) == nil; attempt++ {
		result, err = d.coordinator.resultOf(ctx, p.to, command)
	}
	switch {
	case errors.Is(err, shard.ErrMoved):
		return d.sendToHeirs(ctx, id, p)
	case len(p.part) == 0:
	case err == nil:
		d.counted.Store(true)
		missed := shard.MissedIn(result)
		d.late.Add(missed.Late)
		d.future.Add(missed.Future)
	case refusalCode(err) == rpc.Internal, errors.Is(err, shard.ErrStale), errors.Is(err, shard.ErrTooOld):
		d.doubt.Store(true)
	}
	return err
}

// sendToHeirs cuts a piece again for the shards that its own was split into.
// They remember what it applied, so the id stays the same.
func (d *delivery) sendToHeirs(ctx context.Context, id shard.BatchID, p piece) error {
	heirs, err := d.coordinator.successors(ctx, p.to)
	if err != nil {
		d.doubt.Store(true)
		return err
	}
	var pieces []piece
	if len(p.part) > 0 {
		var b sketches.Batch
		if err := b.Decode(p.part, d.stream.Config.Seed); err != nil {
			return err
		}
		pieces = d.stream.cut(&b, heirs)
	}
	return d.sendPieces(ctx, id, pieces, heirs)
}

// refusalCode is the code for a shard's own refusal, and otherwise Internal.
func refusalCode(err error) rpc.Code {
	switch {
	case errors.Is(err, shard.ErrConflict), errors.Is(err, shard.ErrStale), errors.Is(err, shard.ErrTooOld):
		return rpc.Conflict
	case errors.Is(err, shard.ErrOverloaded):
		return rpc.Overloaded
	case errors.Is(err, sketches.ErrOverflow), errors.Is(err, sketches.ErrNoDeletes), errors.Is(err, shard.ErrInvalid):
		return rpc.Invalid
	}
	return rpc.Internal
}

// explain adds to err what became of the request, and what to do about it.
func (d *delivery) explain(r *Request, err error) error {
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
	case r.hasID():
		fate = "some of the events may have been counted; a retry with the same id counts the rest, and none twice"
	default:
		fate = "some of the events may have been counted, and a retry would count those again; " +
			"with an Idempotency-Key, a retry with the same id counts only the rest"
	}
	return rpc.Errorf(code, "%w (%s)", err, fate)
}
