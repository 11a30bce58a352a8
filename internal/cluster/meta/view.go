package meta

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
)

// View holds the newest State that a node has seen, whether its own replica
// applied it or the leader sent it. It never goes back.
type View struct {
	state atomic.Pointer[State]

	mu                       sync.Mutex
	changed, topologyChanged chan struct{}
	// recent is the latest changes that the node's own replica applied, without a gap.
	recent      []Change
	recentBytes int
}

// Change is a command that changed the metadata. A node that is a little behind
// is sent these, since the whole state grows with the number of streams.
type Change struct {
	// Version is that of the state which it made.
	Version uint64
	// At is the time of its log entry, in Unix milliseconds.
	At      int64
	Command []byte
}

// maxRecentBytes holds the commands of a few thousand new streams.
const maxRecentBytes = 256 << 10

// NewView returns a view of an empty state.
func NewView() *View {
	v := &View{changed: make(chan struct{}), topologyChanged: make(chan struct{})}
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

// WatchTopology is Watch for work that need not run again for each new stream:
// its channel closes only when the topology or the feature level changes.
func (v *View) WatchTopology() (*State, <-chan struct{}) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.state.Load(), v.topologyChanged
}

// Offer publishes s if it is newer than what the view has.
func (v *View) Offer(s *State) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.publish(s)
}

func (v *View) publish(s *State) {
	old := v.state.Load()
	if s.Version <= old.Version {
		return
	}
	v.state.Store(s)
	close(v.changed)
	v.changed = make(chan struct{})
	if old.Version == 0 || s.Epoch != old.Epoch {
		close(v.topologyChanged)
		v.topologyChanged = make(chan struct{})
	}
}

// record offers the state that a change made, and keeps the change for Since.
func (v *View) record(c Change, made *State) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if n := len(v.recent); n > 0 && v.recent[n-1].Version+1 != c.Version {
		v.recent, v.recentBytes = nil, 0 // The replica has loaded a snapshot.
	}
	v.recent = append(v.recent, c)
	for v.recentBytes += len(c.Command); v.recentBytes > maxRecentBytes; v.recent = v.recent[1:] {
		v.recentBytes -= len(v.recent[0].Command)
		v.recent[0] = Change{}
	}
	v.publish(made)
}

// Since returns the changes that lead from that version to the newest state, or
// nil if the view does not have them all.
func (v *View) Since(version uint64) []Change {
	v.mu.Lock()
	defer v.mu.Unlock()
	n, newest := uint64(len(v.recent)), v.state.Load().Version
	if version >= newest || newest-version > n || v.recent[n-1].Version != newest {
		return nil
	}
	return slices.Clone(v.recent[n-(newest-version):])
}

// Replay applies what another node's Since returned, skipping what the view already has.
func (v *View) Replay(changes []Change) error {
	state := v.State()
	for _, c := range changes {
		if c.Version <= state.Version {
			continue
		}
		next, err := state.after(c)
		if err != nil {
			return err
		}
		if next == nil || next.Version != c.Version {
			return fmt.Errorf("change %d of the metadata does not follow version %d", c.Version, state.Version)
		}
		state = next
	}
	v.Offer(state)
	return nil
}
