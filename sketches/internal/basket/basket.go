// Package basket reads a stored key as a set of items, and says which part of
// it a range of slots needs.
package basket

import (
	"bytes"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

// Basket is the items of one key. It is reused from key to key, and borrows
// from the last.
type Basket struct {
	// Items are distinct and in byte order.
	Items [][]byte
	// verbatim means that the key ends in Items with a comma between them.
	verbatim bool
}

// Read takes a tuple's parts as items, in any order and with any repeats. Any
// other key is one item.
func (b *Basket) Read(key []byte) {
	var head [2]byte
	text, tuple := bytes.CutPrefix(key, sketches.AppendTuple(head[:0]))
	b.Items = b.Items[:0]
	if b.verbatim = tuple && bytes.IndexByte(text, '"') < 0; b.verbatim {
		b.split(text)
	} else if plain, parts := sketches.DecodeKey(string(key)); tuple {
		for _, part := range parts {
			b.Items = append(b.Items, []byte(part))
		}
	} else {
		b.Items = append(b.Items, []byte(plain))
	}
	for i := 1; i < len(b.Items); i++ {
		if bytes.Compare(b.Items[i-1], b.Items[i]) >= 0 {
			slices.SortFunc(b.Items, bytes.Compare)
			b.Items, b.verbatim = slices.CompactFunc(b.Items, bytes.Equal), false
			return
		}
	}
}

// split is bytes.Split without the allocation, and faster on short items.
func (b *Basket) split(text []byte) {
	if len(text) == 0 {
		return
	}
	items, start := b.Items, 0
	for i, c := range text {
		if c == ',' {
			items, start = append(items, text[start:i]), i+1
		}
	}
	items = append(items, text[start:])
	b.Items = items
}

// Tail is the length of the text at the key's end that holds the items from the
// i'th on, or 0 if they cannot be cut off so simply.
func (b *Basket) Tail(i int) (length int) {
	if !b.verbatim {
		return 0
	}
	for _, item := range b.Items[i:] {
		length += len(item) + 1
	}
	return length - 1
}

// AppendTail appends the key of a basket's Tail. With none that is the whole
// key: earlier items do no harm.
func AppendTail(dst, key []byte, tail int) []byte {
	if tail == 0 {
		return append(dst, key...)
	}
	return append(sketches.AppendTuple(dst), key[len(key)-tail:]...)
}

// Slot is the slot of every set that begins with item. It takes no seed: the
// work is as uneven as the items are, whichever way they are dealt.
func Slot(item []byte) int { return sketches.SlotOf(sketches.Hash(item, 0)) }
