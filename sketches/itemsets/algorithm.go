// Package itemsets is Manku and Motwani's Lossy Counting over sets of items.
//
// An event is a basket: a tuple whose parts are its items. Baskets wait in a
// buffer. When that is full, one depth-first walk (the paper's SetGen) counts
// their sets, merges them with the trie of the sets counted so far, and writes
// a new trie. A query takes the same walk and writes nothing. The walk visits
// only sets that are in the trie or occur in the buffer, and none whose prefix
// was too light.
//
// A set belongs to the slot of its first item in byte order. Every synopsis of
// a stream learns the weight of every batch, so each knows the whole total.
package itemsets

import (
	"cmp"
	"fmt"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// Name is the algorithm's name in a Config.
const Name = "itemsets"

const (
	version = 1

	defaultMemory = 64 << 20
	minMemory     = 1 << 10
	maxMemory     = 4 << 30
	// largestSet is the most items in a set. It hides nothing in practice: a
	// larger frequent set has billions of frequent subsets, which no answer could
	// list.
	largestSet = 32
)

// Algorithm describes itemsets.
func Algorithm() sketches.Algorithm {
	return sketches.Algorithm{
		Name:     Name,
		Shape:    sketches.Baskets,
		Slow:     true,
		Takes:    []string{"epsilon", "confidence", "memory", "max_size"},
		Complete: complete,
		New:      func(c sketches.Config, home sketches.Home) sketches.Synopsis { return newSynopsis(c, home) },
		// One of several shards holds a quarter, and as much again while it walks.
		MaxSize: func(c sketches.Config) int64 { return c.Memory / 2 },
	}
}

func complete(c sketches.Config) (sketches.Config, error) {
	c.Memory, c.MaxSize = cmp.Or(c.Memory, defaultMemory), cmp.Or(c.MaxSize, largestSet)
	if c.Memory < minMemory || c.Memory > maxMemory {
		return c, fmt.Errorf("a memory of %d bytes is out of range; give from 1KiB to 4GiB, such as 64MiB", c.Memory)
	}
	if c.MaxSize < 1 || c.MaxSize > largestSet {
		return c, fmt.Errorf("max-size %d is out of range; give from 1 to %d items, or leave it out for sets of any size", c.MaxSize, largestSet)
	}
	return table.Complete(c)
}
