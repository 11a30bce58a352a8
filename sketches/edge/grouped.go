package edge

import (
	"errors"
	"fmt"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// A grouped stream's events are added up like any others, by their group and key
// together. Only the finished batch goes by group, so that one shard has all of each.

// checkGroups refuses an event with no group, if the stream is grouped.
func (b *Builder) checkGroups(e *sketches.Events) error {
	if b.algorithm.Shape != sketches.Grouped {
		return nil
	}
	for i := range e.Len() {
		if _, _, ok := sketches.SplitGrouped(e.Key(i)); !ok {
			return fmt.Errorf("the stream is grouped, and the key %.80q has no group; name its field with --by, or in Go use Producer.AddInGroup or Events.AppendGrouped", e.Key(i))
		}
	}
	return nil
}

// regroup moves the entries of the finished batch to their groups' slots.
func (b *Builder) regroup() {
	if b.algorithm.Shape == sketches.Grouped {
		b.batch.HashGroups(b.seed) // checkGroups has seen every key.
		table.Total(&b.batch)
	}
}

func checkGrouped(a sketches.Algorithm, b *sketches.Batch) error {
	if b.Grouped != (a.Shape == sketches.Grouped) {
		return errors.New("only one of the batch and the stream is grouped; build it with this stream's settings")
	}
	return nil
}
