// Package hcount is hCount (Jin, Qian, Sha, Yu and Zhou, 2003), the synopsis
// that can delete: a table of counters, beside the candidate keys that may be
// heavy, since a table cannot list its keys.
//
// Its bounds assume that no key's net count is negative at the time of a
// query. Until then, deletions may come before the insertions that they undo.
package hcount

import (
	"fmt"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
)

const (
	name = "hcount"

	defaultEpsilon    = 0.0001
	minEpsilon        = 0.000001
	defaultConfidence = 0.99
	maxConfidence     = 0.999999999

	// choosingRows is how many of the table's rows have a say in which keys
	// a sketch keeps and lists. The rest are read only by finish, so their
	// collisions are independent of that choice, and the risk adds up over
	// the keys listed, not over every key of the stream.
	choosingRows = 3
)

// Algorithm describes hCount to the code that runs any algorithm.
func Algorithm() sketches.Algorithm {
	return sketches.Algorithm{
		Name:     name,
		Shape:    sketches.Summed,
		Deletes:  true,
		Takes:    []string{"epsilon", "confidence"},
		Complete: complete,
		New:      func(c sketches.Config, h sketches.Home) sketches.Synopsis { return newSketch(c, h.Slots) },
		MaxSize:  maxSize,
		Finish:   finish,
	}
}

func complete(c sketches.Config) (sketches.Config, error) {
	if c.Algorithm != "" && c.Algorithm != name {
		return c, fmt.Errorf("the settings are for %q, not for %s", c.Algorithm, name)
	}
	c.Algorithm = name
	if c.Epsilon == 0 {
		c.Epsilon = defaultEpsilon
	}
	if c.Confidence == 0 {
		c.Confidence = defaultConfidence
	}
	if ok := c.Epsilon >= minEpsilon && c.Epsilon < 1; !ok {
		return c, fmt.Errorf("epsilon %v is out of range; hcount takes from %f up to, but not including, 1, such as --epsilon %v", c.Epsilon, minEpsilon, defaultEpsilon)
	}
	if ok := c.Confidence > 0 && c.Confidence <= maxConfidence; !ok {
		return c, fmt.Errorf("confidence %v is out of range; hcount takes above 0 and up to %v, such as --confidence %v", c.Confidence, maxConfidence, defaultConfidence)
	}
	return c, nil
}

// inverse is 1/ε rounded up, so that total/inverse is at most εN.
func inverse(c sketches.Config) int64 { return int64(math.Ceil(1 / c.Epsilon)) }

// capacity is the most candidates that a sketch keeps.
func capacity(c sketches.Config) int { return 2 * int(inverse(c)) }

// familyOf gives the hash functions that all tables of a stream share: e/ε
// cells wide, with ln(1/δ) rows besides the choosing ones.
func familyOf(c sketches.Config) family {
	depth := choosingRows
	// Unlike math.Log, division rounds the same way on every machine.
	for risk := 1.0; risk > 1-c.Confidence; risk /= math.E {
		depth++
	}
	return randomFamily(int(math.Ceil(math.E*float64(inverse(c)))), max(depth, choosingRows+1), c.Seed)
}

func maxSize(c sketches.Config) int64 {
	// A cell takes 8 bytes, and about 2 more once inherited. A candidate has
	// its entry, its places in the index and its key.
	const perCell, perCandidate = 10, 128
	f := familyOf(c)
	return int64(f.cells()+f.width)*perCell + int64(capacity(c))*perCandidate + 8*sketches.Slots
}
