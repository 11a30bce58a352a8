package admission

import (
	"context"
	"time"
)

// Gate lets a number of callers through at once, in the order of their coming.
type Gate struct {
	places   chan struct{}
	patience time.Duration
	refusal  error
}

// NewGate returns a gate that answers with refusal after that much waiting.
func NewGate(places int, patience time.Duration, refusal error) *Gate {
	return &Gate{make(chan struct{}, places), patience, refusal}
}

// Enter takes a place, which Leave must give back unless there is an error.
func (g *Gate) Enter(ctx context.Context) error {
	select {
	case g.places <- struct{}{}:
		return nil
	default:
	}
	select {
	case g.places <- struct{}{}:
		return nil
	case <-time.After(g.patience):
		return g.refusal
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Leave gives a place back.
func (g *Gate) Leave() { <-g.places }
