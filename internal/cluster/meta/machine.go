package meta

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/pack"
	"github.com/hhcluster/hhcluster/internal/base/version"
)

// format is the first byte of a command and of a snapshot.
const format = 1

// MaxStreams is the most streams that a cluster of that feature level holds.
func MaxStreams(level version.Level) int {
	if level == version.Release1 {
		return 10_000
	}
	return 50_000
}

// Command is one change; exactly one field is set, not counting Level. Applying
// it twice does no more than applying it once.
type Command struct {
	// Create adds a stream, unless the name is taken, there are MaxStreams or a
	// restore is under way.
	Create *Stream
	// Drop removes the stream with this PublicID.
	Drop uint64
	// ExtendFeed makes a feed or adds to it, if its ID is still the same. DropFeed
	// removes its streams. Both need feature level 2, and so does Reset.
	ExtendFeed, DropFeed *FeedChange
	Reset                *Reset
	// Topology replaces the topology, if its Epoch is the next one.
	Topology *Topology
	// Level goes with Topology, and must be the cluster's. Release 1 leaves it
	// out, and so cannot make itself a member once the level has risen.
	Level version.Level
	// Raise lifts the cluster's feature level.
	Raise *Raise
	// BeginRestore needs a cluster with no streams, and the next Base.
	BeginRestore *Restore
	// EndRestore adds the streams, unless another attempt has begun.
	EndRestore *Restored
}

// Raise is a new feature level that every node of one topology has agreed to.
type Raise struct {
	Level version.Level
	// Epoch must still be the topology's.
	Epoch uint64
}

// Encode returns c as a log command.
func (c *Command) Encode() ([]byte, error) { return pack.Append([]byte{format}, c) }

// Machine applies commands. It is the metadata group's raftlog.StateMachine.
type Machine struct {
	state *State
	view  *View
	err   error
}

// NewMachine returns a machine in that state, which publishes what it applies
// to view.
func NewMachine(state *State, view *View) *Machine { return &Machine{state: state, view: view} }

// Err is nil until the machine meets a command of a newer release. It then applies
// and saves nothing more, since it would differ from the replicas that knew it.
func (m *Machine) Err() error { return m.err }

// Apply returns a non-empty result if the command changed the state.
func (m *Machine) Apply(at time.Time, command []byte) []byte {
	if m.err != nil {
		return nil
	}
	change := Change{Version: m.state.Version + 1, At: at.UnixMilli(), Command: bytes.Clone(command)}
	next, err := m.state.after(change)
	if m.err = err; next == nil {
		return nil
	}
	m.state = next
	m.view.record(change, next)
	return []byte{1}
}

// after returns the state that a change makes of s, or nil if it changes nothing.
// Its only error is version.ErrNewer.
func (s *State) after(change Change) (*State, error) {
	var c Command
	err := decode(change.Command, &c)
	if errors.Is(err, version.ErrNewer) {
		return nil, fmt.Errorf("a command cannot be applied: %w", err)
	}
	next := *s
	if err != nil || !next.apply(change.At, &c) {
		return nil, nil //nolint:nilerr // Every replica skips a malformed command alike.
	}
	if err := next.checkLevel(); err != nil {
		return nil, err
	}
	next.Version++
	return &next, nil
}

func (s *State) apply(at int64, c *Command) (changed bool) {
	switch {
	case c.Create != nil:
		return s.create(at, *c.Create)
	case c.ExtendFeed != nil:
		return s.extendFeed(at, c.ExtendFeed)
	case c.DropFeed != nil:
		return s.drop(func(s *Stream) bool { return s.Feed != "" && s.Feed == c.DropFeed.Name && s.FeedID == c.DropFeed.ID })
	case c.Reset != nil:
		return s.reset(at, c.Reset)
	case c.BeginRestore != nil:
		return s.beginRestore(c.BeginRestore)
	case c.EndRestore != nil:
		return s.endRestore(c.EndRestore)
	case c.Raise != nil:
		if changed = c.Raise.Epoch == s.Epoch && c.Raise.Level > s.Level; changed {
			s.Level = c.Raise.Level
			s.Epoch++
		}
		return changed
	case c.Topology != nil:
		if c.Topology.Epoch != s.Epoch+1 || c.Level != s.Level || !c.Topology.valid() {
			return false
		}
		s.Topology = *c.Topology
		return true
	default:
		return s.drop(func(s *Stream) bool { return s.PublicID() == c.Drop })
	}
}

func (s *State) create(at int64, stream Stream) (changed bool) {
	if s.Taken(stream.Name) || s.Restoring() || len(s.Streams) >= MaxStreams(s.Level) {
		return false
	}
	s.LastStreamID++
	stream.ID, stream.Created = s.LastStreamID, at
	i, _ := s.streamIndex(stream.Name)
	s.Streams = slices.Concat(s.Streams[:i], []*Stream{&stream}, s.Streams[i:])
	return true
}

func (s *State) drop(chosen func(*Stream) bool) (changed bool) {
	had := len(s.Streams)
	s.Streams = slices.DeleteFunc(slices.Clone(s.Streams), chosen)
	return len(s.Streams) < had
}

func (s *State) checkLevel() error {
	if s.Level > version.Current {
		return fmt.Errorf("the metadata has feature level %d: %w", s.Level.Number(), version.ErrNewer)
	}
	return nil
}

// Save writes the state.
func (m *Machine) Save(w io.Writer) error {
	if m.err != nil {
		return m.err
	}
	data, err := pack.Append([]byte{format}, m.state)
	if err == nil {
		_, err = w.Write(data)
	}
	return err
}

// Load replaces the state with what Save wrote.
func (m *Machine) Load(r io.Reader) error {
	data, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	var s State
	if err := decode(data, &s); err != nil {
		return fmt.Errorf("reading the metadata: %w", err)
	}
	if err := s.checkLevel(); err != nil {
		return err
	}
	if !s.valid() {
		return errors.New("reading the metadata: the shards do not cover every slot once")
	}
	if slices.Contains(s.Streams, nil) {
		return errors.New("reading the metadata: a stream has no definition")
	}
	m.state = &s
	m.view.Offer(m.state)
	return nil
}

func decode[T Command | State](data []byte, v *T) error {
	switch {
	case len(data) == 0 || data[0] < format:
		return errors.New("malformed")
	case data[0] > format:
		return fmt.Errorf("unknown format %d: %w", data[0], version.ErrNewer)
	}
	return pack.DecodeStrict(data[1:], v)
}
