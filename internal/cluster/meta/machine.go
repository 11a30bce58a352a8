package meta

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/pack"
)

// format is the first byte of a command and of a snapshot.
const format = 1

// MaxStreams is the most streams that a cluster holds.
const MaxStreams = 10000

// Command is one change; exactly one field is set. Applying it twice does no
// more than applying it once.
type Command struct {
	// Create adds a stream, unless the name is taken, there are MaxStreams or a
	// restore is under way.
	Create *Stream
	// Drop removes the stream with this id.
	Drop uint64
	// Topology replaces the topology, if its Epoch is the next one.
	Topology *Topology
	// BeginRestore needs a cluster with no streams, and the next Base.
	BeginRestore *Restore
	// EndRestore adds the streams, unless another attempt has begun.
	EndRestore *Restored
}

// Encode returns c as a log command.
func (c *Command) Encode() ([]byte, error) { return pack.Append([]byte{format}, c) }

// Machine applies commands. It is the metadata group's raftlog.StateMachine.
type Machine struct {
	state *State
	view  *View
}

// NewMachine returns a machine in that state, which publishes what it applies
// to view.
func NewMachine(state *State, view *View) *Machine { return &Machine{state, view} }

// Apply returns a non-empty result if the command changed the state.
func (m *Machine) Apply(at time.Time, command []byte) []byte {
	var c Command
	if decode(command, &c) != nil {
		return nil
	}
	next := *m.state
	if !next.apply(at, &c) {
		return nil
	}
	next.Version++
	m.state = &next
	m.view.Offer(m.state)
	return []byte{1}
}

func (s *State) apply(at time.Time, c *Command) (changed bool) {
	switch {
	case c.Create != nil:
		stream := *c.Create
		i, taken := s.streamIndex(stream.Name)
		if taken || s.Restoring() || len(s.Streams) >= MaxStreams {
			return false
		}
		s.LastStreamID++
		stream.ID, stream.Created = s.LastStreamID, at.UnixMilli()
		s.Streams = slices.Insert(slices.Clone(s.Streams), i, stream)
		return true
	case c.BeginRestore != nil:
		return s.beginRestore(c.BeginRestore)
	case c.EndRestore != nil:
		return s.endRestore(c.EndRestore)
	case c.Topology != nil:
		if c.Topology.Epoch != s.Epoch+1 || !c.Topology.valid() {
			return false
		}
		s.Topology = *c.Topology
		return true
	default:
		had := len(s.Streams)
		s.Streams = slices.DeleteFunc(slices.Clone(s.Streams), func(s Stream) bool { return s.ID == c.Drop })
		return len(s.Streams) < had
	}
}

// Save writes the state.
func (m *Machine) Save(w io.Writer) error {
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
	if !s.valid() {
		return errors.New("reading the metadata: the shards do not cover every slot once")
	}
	m.state = &s
	m.view.Offer(m.state)
	return nil
}

func decode[T Command | State](data []byte, v *T) error {
	if len(data) == 0 || data[0] != format {
		return errors.New("unknown format; a newer release may have written it")
	}
	return pack.Decode(data[1:], v)
}
