package cli

import (
	"fmt"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
)

// weightCheck is a sink that keeps nothing, and refuses the weights that a
// stream would. It is safe for concurrent use.
type weightCheck struct {
	deletes bool

	mu    sync.Mutex
	total int64
}

func (c *weightCheck) Add(e *sketches.Events) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, weight := range e.Weights {
		if weight < 0 && !c.deletes {
			return fmt.Errorf("a weight of %d: %w", weight, sketches.ErrNoDeletes)
		}
		sum := c.total + weight
		if (sum > c.total) != (weight > 0) {
			return fmt.Errorf("%w; use smaller weights", sketches.ErrOverflow)
		}
		c.total = sum
	}
	return nil
}
