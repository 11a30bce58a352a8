// Package concise answers iceberg queries by the one-pass scheme of Matias and
// Segal (1998): which keys weigh at least an absolute amount, when there may be
// more of them than fit in memory.
//
// A Plan says at what rate to sample, and a Sample counts what was drawn, on
// disk where need be. The synopsis is the two together, and all that most
// callers need. The parts are for the paper's schemes of several passes, which
// sample one input at several rates.
package concise

import (
	"cmp"
	"fmt"

	"github.com/hhcluster/hhcluster/sketches"
)

const (
	name = "concise"

	defaultConfidence = 0.99
	defaultMemory     = 64 << 20
	minMemory         = 64 << 10
	maxMemory         = 1 << 40
)

// Algorithm describes concise to the code that runs any algorithm.
func Algorithm() sketches.Algorithm {
	return sketches.Algorithm{
		Name:     name,
		Shape:    sketches.Summed,
		Slow:     true,
		Takes:    []string{"above", "below", "recall", "rejection", "confidence", "memory"},
		Complete: complete,
		New:      func(c sketches.Config, home sketches.Home) sketches.Synopsis { return newSynopsis(c, home) },
		MaxSize:  func(c sketches.Config) int64 { return c.Memory },

		SharesMemory: true,
	}
}

func complete(c sketches.Config) (sketches.Config, error) {
	if c.Above == 0 && c.Below != 0 {
		return c, fmt.Errorf("--below %d needs --above, the count from which keys are reported", c.Below)
	}
	c.Above = cmp.Or(c.Above, 1)
	c.Below = cmp.Or(c.Below, c.Above/2)
	c.Recall = cmp.Or(c.Recall, defaultConfidence)
	c.Rejection = cmp.Or(c.Rejection, defaultConfidence)
	c.Confidence = cmp.Or(c.Confidence, defaultConfidence)
	c.Memory = cmp.Or(c.Memory, defaultMemory)
	switch {
	case c.Below < 0 || c.Below >= c.Above:
		return c, fmt.Errorf("--below %d must be less than --above %d, and not negative; the wider the gap, the smaller the sample", c.Below, c.Above)
	case !isProbability(c.Recall) || !isProbability(c.Rejection) || !isProbability(c.Confidence):
		return c, fmt.Errorf("--recall %v, --rejection %v and --confidence %v must be above 0 and up to 1, such as 0.99", c.Recall, c.Rejection, c.Confidence)
	case c.Memory < minMemory || c.Memory > maxMemory:
		return c, fmt.Errorf("--memory of %d bytes is out of range; give from 64KiB to 1TiB, such as 64MiB", c.Memory)
	}
	return c, nil
}

func isProbability(p float64) bool { return p > 0 && p <= 1 }
