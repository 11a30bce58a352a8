// Package grouptest is Cormode and Muthukrishnan's groupTest, as Jin et al.
// (2003) outline it: heavy keys under deletions, with no scan of their range.
// A key is a 64-bit integer, or one or two IP addresses.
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
		Name:        name,
		Shape:       sketches.Summed,
		Deletes:     true,
		Takes:       []string{"epsilon", "confidence", "keys", "width", "depth"},
		IntKeys:     rewriteInteger,
		AddressKeys: rewriteAddresses,
		Complete:    complete,
		New:         func(c sketches.Config, h sketches.Home) sketches.Synopsis { return testerOf(c).empty(h.Slots) },
		MaxSize:     func(c sketches.Config) int64 { return testerOf(c).maxSize() },
		Finish:      func(c sketches.Config, q sketches.Query, p *sketches.Partial) error { return testerOf(c).finish(q, p) },
	}
}

// tester is a shape of any type of key.
type tester interface {
	empty(sketches.Range) sketches.Synopsis
	maxSize() int64
	finish(sketches.Query, *sketches.Partial) error
}

func testerOf(c sketches.Config) tester {
	if c.Keys == sketches.AddressKeys {
		return shapeOf(c, addresses())
	}
	return shapeOf(c, integers())
}

func complete(c sketches.Config) (sketches.Config, error) {
	c.Algorithm = name
	if c.Keys = cmp.Or(c.Keys, sketches.IntKeys); c.Keys != sketches.IntKeys && c.Keys != sketches.AddressKeys {
		return c, errors.New("grouptest counts only integers and IP addresses; use --keys int or --keys address, or --algorithm hcount for strings")
	}
	c, err := grid.Complete(c, defaultEpsilon, minEpsilon)
	if err != nil {
		return c, err
	}
	if size := testerOf(c).maxSize(); size > maxSize {
		return c, fmt.Errorf("each shard's groups would take %d MiB, over the limit of %d; use a larger --epsilon, or a smaller --width or --depth", size>>20, maxSize>>20)
	}
	return c, nil
}
