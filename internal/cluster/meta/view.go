package meta

import (
	"sync"
	"sync/atomic"
)

// View holds the newest State that a node has seen, whether its own replica
// applied it or the leader sent it. It never goes back.
type View struct {
	state   atomic.Pointer[State]
	mu      sync.Mutex
	changed chan struct{}
}

// NewView returns a view of an empty state.
func NewView() *View {
	v := &View{changed: make(chan struct{})}
	v.state.Store(&State{})
	return v
}

// State returns the newest state.
func (v *View) State() *State { return v.state.Load() }

// Watch returns the newest state, and a channel that closes when there is a
// newer one.
func (v *View) Watch() (*State, <-chan struct{}) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.state.Load(), v.changed
}

// Offer publishes s if it is newer than what the view has.
func (v *View) Offer(s *State) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if s.Version > v.state.Load().Version {
		v.state.Store(s)
		close(v.changed)
		v.changed = make(chan struct{})
	}
}
