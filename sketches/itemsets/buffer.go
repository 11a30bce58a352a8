package itemsets

import (
	"bytes"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/basket"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// What a basket and each of its items take, besides their text, in the buffer
// and in the walk that empties it.
const (
	basketBytes = 84
	itemBytes   = 12
)

// buffer holds the baskets that are not yet in the trie, equal ones added up.
// Their text is only ever appended to, so a copy of the rest can be read while
// more arrive.
type buffer struct {
	baskets table.Table
	// footprint depends on the baskets alone, so replicas fill up together.
	footprint int64
}

func (b *buffer) add(e *sketches.Events, hashes []uint64) {
	known := b.baskets.Len()
	b.baskets.Reserve(e.Len(), len(e.Data))
	b.baskets.Add(e, 0, hashes)
	entries := b.baskets.Entries()
	for i := known; i < len(entries); i++ {
		key := b.baskets.Key(&entries[i])
		b.footprint += int64(basketBytes + len(key) + itemBytes*mostItems(key))
	}
}

// reset empties the buffer and keeps its memory.
func (b *buffer) reset() {
	b.baskets.Reset()
	b.footprint = 0
}

func mostItems(text []byte) int { return bytes.Count(text, []byte{','}) + 1 }

// addOne is add for a basket that has not been hashed.
func (b *buffer) addOne(key []byte, weight int64, seed uint64) {
	e := sketches.Events{Data: key, Keys: []sketches.Span{{End: uint32(len(key))}}, Weights: []int64{weight}}
	b.add(&e, []uint64{sketches.Hash(key, seed)})
}

// events returns the baskets as they are now.
func (b *buffer) events() *sketches.Events {
	var all sketches.Batch
	b.baskets.Export(&all, nil)
	return &sketches.Events{Data: all.Data, Keys: all.Keys, Weights: all.Weights}
}

// within returns what those slots need of the baskets.
func (b *buffer) within(slots sketches.Range, seed uint64) (narrow buffer) {
	var one basket.Basket
	var key []byte
	all := b.events()
	for i := range all.Len() {
		one.Read(all.Key(i))
		if first := slices.IndexFunc(one.Items, func(item []byte) bool { return slots.Has(basket.Slot(item)) }); first >= 0 {
			key = basket.AppendTail(key[:0], all.Key(i), one.Tail(first))
			narrow.addOne(key, all.Weight(i), seed)
		}
	}
	return narrow
}
