package admission

import (
	"context"
	"time"

	"github.com/hhcluster/hhcluster/rpc"
)

// queueTimeout is how long a request waits at a Gate: long enough that a burst is
// served, and only lasting overload is refused.
const queueTimeout = 5 * time.Second

// Gate lets a number of callers through at once, first come first served.
type Gate struct {
	places  chan struct{}
	timeout time.Duration
	refusal error
}

// NewGate returns a gate that answers with refusal after that much waiting.
func NewGate(places int, timeout time.Duration, refusal error) *Gate {
	return &Gate{make(chan struct{}, places), timeout, refusal}
}

// NewQueue returns the gate for a kind of work, which its refusal calls what.
// lift is the setting that gives it more places.
func NewQueue(places int, reason, what, lift string) *Gate {
	return NewGate(places, queueTimeout, Refuse(reason, rpc.Overloaded,
		"this node is busy with as many %s as it takes at once, %d; try again in a moment, or raise %s", what, places, lift))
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
	case <-time.After(g.timeout):
		return g.refusal
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Leave gives a place back.
func (g *Gate) Leave() { <-g.places }
