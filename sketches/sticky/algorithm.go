// Package sticky is Manku and Motwani's Sticky Sampling, with weights.
//
// A key that is not held is sampled at a rate that halves as the stream
// doubles, and is counted exactly from then on. So a count is never too high,
// and is too low by the run of its first events that were passed over. The
// number of keys held does not grow with the stream.
//
// A synopsis's own answer has no upper bounds yet: merge.Finish adds them, so
// that one risk covers all shards.
package sticky

import (
	"cmp"
	"fmt"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

const (
	name = "sticky"

	defaultEpsilon    = 0.001
	minEpsilon        = 0.000005
	defaultConfidence = 0.99
	maxConfidence     = 0.999999999
)

// Algorithm describes Sticky Sampling.
func Algorithm() sketches.Algorithm {
	return sketches.Algorithm{
		Name:     name,
		Shape:    sketches.Summed,
		Takes:    []string{"epsilon", "confidence"},
		Complete: complete,
		New: func(c sketches.Config, home sketches.Home) sketches.Synopsis {
			return &synopsis{summary: table.NewSummary(c, home.Slots), config: c, slots: home.Slots, t: period(c)}
		},
		MaxSize: func(c sketches.Config) int64 { return table.MaxSize(int64(capacity(period(c)))) },
		Finish:  finish,
	}
}

func complete(c sketches.Config) (sketches.Config, error) {
	c.Epsilon, c.Confidence = cmp.Or(c.Epsilon, defaultEpsilon), cmp.Or(c.Confidence, defaultConfidence)
	switch {
	case !(c.Epsilon >= minEpsilon && c.Epsilon < 1):
		return c, fmt.Errorf("epsilon %v is out of range; sticky takes from %f to below 1, such as --epsilon %v, and --algorithm frequent less", c.Epsilon, minEpsilon, defaultEpsilon)
	case !(c.Confidence > 0 && c.Confidence <= maxConfidence):
		return c, fmt.Errorf("confidence %v is out of range; sticky takes above 0 and up to %v, and the bounds of --algorithm lossy always hold", c.Confidence, maxConfidence)
	}
	return c, nil
}

// period is the paper's t, ln(1/(sδ))/ε. The support s is not known until a
// query, so it is taken as ε, the least that can be asked for.
func period(c sketches.Config) int64 {
	inverse := float64(table.Width(c.Epsilon))
	return int64(math.Ceil(inverse * math.Log(inverse/(1-c.Confidence))))
}

// capacity is the most keys held. At most 2t are expected, and chance alone
// takes no stream this far.
func capacity(t int64) int { return int(2*t + t/2 + 1024) }
