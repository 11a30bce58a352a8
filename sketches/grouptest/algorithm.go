// Package grouptest is Cormode and Muthukrishnan's groupTest, as Jin et al.
// (2003) outline it: heavy 64-bit integer keys under deletions, with no scan of
// their range.
//
// Each row deals the keys into groups. A group has its total and, for each bit,
// the weight of its keys that have that bit, so a key that outweighs the rest of
// its group spells itself out. A separate table of plain counters, which has no
// say in which keys are found, bounds their counts.
//
// The bounds assume that no key's net count is negative at the time of a query.
package grouptest

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
	"github.com/hhcluster/hhcluster/sketches/internal/intkey"
)

const (
	name = "grouptest"

	defaultEpsilon = 0.001
	minEpsilon     = 0.00001
	defaultDepth   = 4
	maxSize        = 1 << 30
)

// Algorithm describes groupTest to the code that runs any algorithm.
func Algorithm() sketches.Algorithm {
	return sketches.Algorithm{
		Name:     name,
		Shape:    sketches.Summed,
		Deletes:  true,
		Takes:    []string{"epsilon", "confidence", "keys", "width", "depth"},
		IntKeys:  rewriteKey,
		Complete: complete,
		New:      func(c sketches.Config, h sketches.Home) sketches.Synopsis { return shapeOf(c).layout().New(h.Slots) },
		MaxSize:  func(c sketches.Config) int64 { return shapeOf(c).layout().MaxSize() },
		Finish:   func(c sketches.Config, q sketches.Query, p *sketches.Partial) error { return shapeOf(c).finish(q, p) },
	}
}

func rewriteKey(dst, key []byte) ([]byte, error) {
	dst, _, err := intkey.Rewrite(dst, key)
	return dst, err
}

func complete(c sketches.Config) (sketches.Config, error) {
	c.Algorithm = name
	if c.Keys = cmp.Or(c.Keys, sketches.IntKeys); c.Keys != sketches.IntKeys {
		return c, errors.New("grouptest counts only integers and IPv4 addresses; use --keys int, or --algorithm hcount for strings")
	}
	c, err := grid.Complete(c, defaultEpsilon, minEpsilon)
	if err != nil {
		return c, err
	}
	if size := shapeOf(c).layout().MaxSize(); size > maxSize {
		return c, fmt.Errorf("each shard's groups would take %d MiB, over the limit of %d; use a larger --epsilon, or a smaller --width or --depth", size>>20, maxSize>>20)
	}
	return c, nil
}
