package grid

import (
	"cmp"
	"fmt"
	"math"
	"strconv"

	"github.com/hhcluster/hhcluster/sketches"
)

const (
	defaultConfidence = 0.99
	maxConfidence     = 0.999999999
	minWidth          = 6
	maxDepth          = 64
)

// Complete fills in and checks the settings that give a table its shape. A
// width stands for the epsilon that it allows.
func Complete(c sketches.Config, defaultEpsilon, minEpsilon float64) (sketches.Config, error) {
	decimal := func(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) }
	if c.Width != 0 {
		if maxWidth := Width(sketches.Config{Epsilon: minEpsilon}); c.Width < minWidth || c.Width > maxWidth {
			return c, fmt.Errorf("width %d is out of range; %s takes from --width %d to --width %d", c.Width, c.Algorithm, minWidth, maxWidth)
		}
		allowed := 1 / float64(Inverse(c))
		if c.Epsilon != 0 && c.Epsilon != allowed {
			return c, fmt.Errorf("the width follows from epsilon, so give only one: --epsilon %s or --width %d", decimal(c.Epsilon), c.Width)
		}
		c.Epsilon = allowed
	}
	c.Epsilon, c.Confidence = cmp.Or(c.Epsilon, defaultEpsilon), cmp.Or(c.Confidence, defaultConfidence)
	switch {
	case !(c.Epsilon >= minEpsilon && c.Epsilon < 1):
		return c, fmt.Errorf("epsilon %s is out of range; %s takes from %s up to, but not including, 1, such as --epsilon %s",
			decimal(c.Epsilon), c.Algorithm, decimal(minEpsilon), decimal(defaultEpsilon))
	case !(c.Confidence > 0 && c.Confidence <= maxConfidence):
		return c, fmt.Errorf("confidence %v is out of range; %s takes above 0 and up to %v, such as --confidence %v", c.Confidence, c.Algorithm, maxConfidence, defaultConfidence)
	case c.Depth < 0 || c.Depth > maxDepth:
		return c, fmt.Errorf("depth %d is out of range; %s takes from --depth 1 to --depth %d", c.Depth, c.Algorithm, maxDepth)
	}
	return c, nil
}

// Inverse is 1/ε rounded up, so that total/Inverse is at most εN.
func Inverse(c sketches.Config) int64 {
	if c.Width != 0 {
		return int64(float64(c.Width) / math.E)
	}
	return int64(math.Ceil(1 / c.Epsilon))
}

// Width is the given one, or Proposition 1's e/ε.
func Width(c sketches.Config) int {
	return cmp.Or(c.Width, int(math.Ceil(math.E*float64(Inverse(c)))))
}
