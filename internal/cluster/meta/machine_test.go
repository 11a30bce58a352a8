package meta

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/pack"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
)

func newMachine() (*Machine, *View) {
	view := NewView()
	return NewMachine(Initial(peers.Peer{ID: "a", Addr: "127.0.0.1:1", Boot: 1}, 4, 3), view), view
}

func encode(t testing.TB, c Command) []byte {
	t.Helper()
	data, err := c.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestRepeatedCommandsChangeNothing(t *testing.T) {
	m, view := newMachine()
	next := m.state.Clone()
	next.Epoch, next.Copies = 1, 5
	for _, c := range []Command{{Create: &Stream{Name: "b"}}, {Create: &Stream{Name: "a"}}, {Drop: 1}, {Create: &Stream{Name: "b"}}, {Topology: next, Level: version.Current}} {
		if len(m.Apply(time.UnixMilli(5), encode(t, c))) == 0 {
			t.Fatalf("%+v was not applied", c)
		}
		once := view.State()
		if len(m.Apply(time.UnixMilli(6), encode(t, c))) > 0 || view.State() != once {
			t.Fatalf("%+v was applied twice", c)
		}
	}
	s := view.State()
	if b, _ := s.Stream("b"); b.ID != 3 || b.Created != 5 || !slices.Equal(s.StreamIDs(), []uint64{2, 3}) || s.Copies != 5 {
		t.Fatalf("state is %+v", s)
	}
}

func TestTopologyWithAGapIsRefused(t *testing.T) {
	m, _ := newMachine()
	next := m.state.Clone()
	next.Epoch, next.Shards = 1, slices.Delete(next.Shards, 1, 2)
	if len(m.Apply(time.Time{}, encode(t, Command{Topology: next, Level: version.Current}))) > 0 {
		t.Fatal("it was applied")
	}
}

func TestAnOldSnapshotDoesNotTakeTheViewBack(t *testing.T) {
	m, view := newMachine()
	var old bytes.Buffer
	if err := m.Save(&old); err != nil {
		t.Fatal(err)
	}
	m.Apply(time.Time{}, encode(t, Command{Create: &Stream{Name: "a"}}))
	if err := m.Load(&old); err != nil {
		t.Fatal(err)
	}
	if _, ok := view.State().Stream("a"); !ok || len(m.state.Streams) > 0 {
		t.Fatalf("view %+v, machine %+v", view.State(), m.state)
	}
}

// FuzzMachine takes the bytes as a snapshot and as a command. Whatever state
// comes of them must save and load again.
func FuzzMachine(f *testing.F) {
	m, _ := newMachine()
	var snapshot bytes.Buffer
	if err := m.Save(&snapshot); err != nil {
		f.Fatal(err)
	}
	next := m.state.Clone()
	next.Epoch++
	f.Add(snapshot.Bytes())
	f.Add(encode(f, Command{Topology: next, Level: version.Current}))
	f.Add(encode(f, Command{Create: &Stream{Name: "a"}}))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, _ := newMachine()
		if m.Load(bytes.NewReader(data)) != nil {
			m.Apply(time.Time{}, data)
		}
		var saved bytes.Buffer
		if err := m.Save(&saved); (err != nil) != (m.Err() != nil) {
			t.Fatalf("Save says %v, and Err %v", err, m.Err())
		} else if err != nil {
			return
		}
		loaded, _ := newMachine()
		if err := loaded.Load(&saved); err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(loaded.state.StreamIDs(), m.state.StreamIDs()) || len(loaded.state.Shards) != len(m.state.Shards) {
			t.Fatalf("saved %+v, loaded %+v", m.state, loaded.state)
		}
	})
}

func TestRaise(t *testing.T) {
	m, view := newMachine()
	m.state.Level = version.Release1
	apply := func(c Command) bool { return len(m.Apply(time.Time{}, encode(t, c))) > 0 }
	join := func(level version.Level) bool {
		next := m.state.Clone()
		next.Epoch++
		return apply(Command{Topology: next, Level: level})
	}
	stale := Command{Raise: &Raise{Level: version.Release2, Epoch: m.state.Epoch}}
	if !join(version.Release1) || apply(stale) {
		t.Fatal("the level rose although the members had changed since their pledges")
	}
	if !apply(Command{Raise: &Raise{Level: version.Release2, Epoch: m.state.Epoch}}) || view.State().Level != version.Release2 {
		t.Fatal("the level did not rise")
	}
	if join(version.Release1) || !join(version.Release2) || view.State().Level != version.Release2 {
		t.Fatal("only a node that knows the level may change the topology, and the level must outlast that")
	}
}

func TestHaltsAtWhatANewerReleaseWrote(t *testing.T) {
	type laterStream struct{ Name, Unknown string }
	type laterCommand struct {
		Create  *laterStream
		Unknown uint64
	}
	later := func(c laterCommand) []byte {
		data, err := pack.Append([]byte{format}, &c)
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	for name, command := range map[string][]byte{
		"format":  {format + 1, 0x80},
		"command": later(laterCommand{Unknown: 1}),
		"field":   later(laterCommand{Create: &laterStream{Name: "a", Unknown: "b"}}),
		"level":   encode(t, Command{Raise: &Raise{Level: version.Current + 1}}),
	} {
		m, view := newMachine()
		if m.Apply(time.Time{}, command); !errors.Is(m.Err(), version.ErrNewer) {
			t.Errorf("unknown %s: the machine's error is %v", name, m.Err())
		}
		if m.Apply(time.Time{}, encode(t, Command{Create: &Stream{Name: "c"}})); view.State().Version != 0 || m.Save(io.Discard) == nil {
			t.Errorf("unknown %s: the machine goes on", name)
		}
	}
}
