package coordinator

import (
	"context"
	"errors"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// A rule compares counts from several shards, and a batch is not atomic across
// them. If two batches had each reached a different shard, the totals would not
// show how much either shard lacks, and could even be equal.
//
// So one shard, the witness, gets each batch of baskets before any other does, and
// is read after all others. It then has every batch that the answer has any part
// of, and each other shard lacks exactly the difference between their totals.
// The witness owns the last slot, because a backup copies that shard last.
const witnessSlot = sketches.Slots - 1

func (p placement) isWitness(s meta.Shard) bool {
	return p.kind == everyShard && s.Slots.Has(witnessSlot)
}

// readOrder divides shards into groups that must be read one after the other.
func (p placement) readOrder(shards []meta.Shard) [][]meta.Shard {
	i := slices.IndexFunc(shards, p.isWitness)
	if i < 0 {
		return [][]meta.Shard{shards}
	}
	return [][]meta.Shard{slices.Concat(shards[:i], shards[i+1:]), shards[i : i+1]}
}

// sendToWitness first makes sure that the batch's name, if it has one, belongs to
// no other body. The name's owner cannot be given the name itself yet, since it would
// take its part for a repeat. It is given a second name in the same slot.
func (d *delivery) sendToWitness(ctx context.Context, id shard.BatchID, p piece, shards []meta.Shard) error {
	if owner, ok := ownerOf(id.Name.Slot(), shards); ok && !id.Name.IsZero() && owner.ID != p.to.ID {
		// The name may have been used without its second one, as release 1 does.
		for _, o := range d.coordinator.broadcast(ctx, []meta.Shard{owner}, shard.ProbeCommand(d.stream.definition, id)) {
			if o.err != nil && !errors.Is(o.err, shard.ErrUnseen) {
				return o.err
			}
		}
		claim := id
		claim.Name.Hash = xxh3.Hash128(id.Name.Hash[:]).Bytes()
		copy(claim.Name.Hash[:2], id.Name.Hash[:])
		if err := d.sendPiece(ctx, claim, piece{to: owner}); err != nil {
			return err
		}
	}
	return d.sendPiece(ctx, id, p)
}
