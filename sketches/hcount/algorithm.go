// Package hcount is hCount (Jin, Qian, Sha, Yu and Zhou, 2003), the synopsis
// that can delete: a table of counters, which cannot list its keys. Strings
// are listed from the candidates that a Synopsis keeps beside it, and integers by
// the paper's eFreq, which tries them all.
//
// Its bounds assume that no key's net count is negative at the time of a
// query. Until then, deletions may come before the insertions that they undo.
package hcount

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/grid"
)

const (
	name = "hcount"

	defaultEpsilon = 0.0001
	minEpsilon     = 0.000001
	// maxCells keeps a key range or a depth from asking for gigabytes.
	maxCells = 1 << 27
)

// Algorithm describes hCount to the code that runs any algorithm.
func Algorithm() sketches.Algorithm {
	return sketches.Algorithm{
		Name:     name,
		Shape:    sketches.Summed,
		Deletes:  true,
		Takes:    []string{"epsilon", "confidence", "keys", "key_range", "denoise", "width", "depth"},
		IntKeys:  rewriteKey,
		Spills:   spills,
		Complete: complete,
		New:      newSynopsis,
		MaxSize:  maxSize,
		Finish:   finish,
	}
}

func newSynopsis(c sketches.Config, h sketches.Home) sketches.Synopsis {
	if c.Keys == sketches.IntKeys {
		return rangesOf(c).layout().New(h.Slots)
	}
	return newSketch(c, h.Slots)
}

func complete(c sketches.Config) (sketches.Config, error) {
	if c.Algorithm != "" && c.Algorithm != name {
		return c, fmt.Errorf("the settings are for %q, not for %s", c.Algorithm, name)
	}
	c.Algorithm = name
	if c.Keys == sketches.AddressKeys {
		return c, errors.New("hcount cannot scan IPv6 addresses or pairs; use --algorithm grouptest --keys address, or leave out --keys to count them as strings")
	}
	if c.Keys == sketches.IntKeys {
		c.KeyRange = cmp.Or(c.KeyRange, defaultKeyRange)
		if c.KeyRange < 2 || c.KeyRange > numbers {
			return c, fmt.Errorf("the key range %d is out of range; hcount takes from --key-range 2 to --key-range %d, and --algorithm grouptest any 64-bit key", c.KeyRange, int64(numbers))
		}
	} else if c.Keys = ""; c.KeyRange != 0 {
		return c, fmt.Errorf("strings have no range; use --keys int --key-range %d, or leave that out", c.KeyRange)
	}
	c, err := grid.Complete(c, defaultEpsilon, minEpsilon)
	if err == nil && maxSize(c) > 8*maxCells {
		err = fmt.Errorf("each shard's tables would take %d MiB, over the limit of %d; use a larger --epsilon, or a smaller --width or --depth", maxSize(c)>>20, 8*maxCells>>20)
	}
	return c, err
}

// capacity is the most candidates that a sketch keeps.
func capacity(c sketches.Config) int { return 2 * int(grid.Inverse(c)) }

// choosingRows is how many of a table's rows have a say in which keys a sketch
// keeps and lists. The rest are read only by finish, so their collisions are
// independent of that choice, and the risk adds up over the keys listed, not
// over every key of the stream.
func choosingRows(f grid.Family) int { return max(1, min(mostChoosingRows, f.Depth()-1)) }

const mostChoosingRows = 3

// familyOf gives the hash functions that all tables of a stream of strings
// share: e/ε cells wide, with ln(1/δ) rows besides the choosing ones.
func familyOf(c sketches.Config) grid.Family {
	return grid.NewFamily(grid.Width(c), cmp.Or(c.Depth, mostChoosingRows+grid.DepthFor(1, 1-c.Confidence, math.E)), c.Seed)
}

func maxSize(c sketches.Config) int64 {
	if c.Keys == sketches.IntKeys {
		return rangesOf(c).layout().MaxSize()
	}
	// A cell takes 8 bytes, and about 2 more once inherited. A candidate has
	// its entry, its places in the index and its key.
	const perCell, perCandidate = 10, 128
	f := familyOf(c)
	return int64(f.Len()+f.Width())*perCell + int64(capacity(c))*perCandidate + 8*sketches.Slots
}
