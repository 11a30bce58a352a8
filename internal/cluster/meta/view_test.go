package meta

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
)

func TestAViewFollowsByChanges(t *testing.T) {
	m, leader := newMachine()
	follower, random := NewView(), rand.New(rand.NewPCG(1, 2))
	var replays, copies int
	for i := range 3000 {
		// Long names make the oldest changes go within the test.
		c := Command{Create: &Stream{Name: fmt.Sprint(random.IntN(200), strings.Repeat("x", 10_000))}}
		if random.IntN(2) == 0 {
			c = Command{Drop: m.state.LastStreamID - random.Uint64N(3)}
		}
		m.Apply(time.UnixMilli(int64(i)), encode(t, c))
		if random.IntN(80) > 0 {
			continue
		}
		if changes := leader.Since(follower.State().Version); changes == nil {
			follower.Offer(m.state)
			copies++
		} else if replays++; follower.Replay(changes[:len(changes)/2]) != nil || follower.Replay(changes) != nil {
			t.Fatal("the changes were refused")
		}
		if !reflect.DeepEqual(follower.State(), m.state) {
			t.Fatalf("the follower differs at version %d", m.state.Version)
		}
	}
	if replays < 5 || copies < 5 {
		t.Errorf("%d replays and %d copies, want several of each", replays, copies)
	}
	gap := []Change{{Version: follower.State().Version + 2, Command: encode(t, Command{Create: &Stream{Name: "a"}})}}
	if follower.Replay(gap) == nil {
		t.Error("a change after a gap was applied")
	}
}

func TestStreamsDoNotWakeTheWatchersOfTheTopology(t *testing.T) {
	m, view := newMachine()
	view.Offer(m.state)
	_, changed := view.WatchTopology()
	next := m.state.Clone()
	next.Epoch++
	for _, c := range []Command{{Create: &Stream{Name: "a"}}, {Drop: 1}, {Topology: next, Level: version.Current}} {
		m.Apply(time.Time{}, encode(t, c))
		woken := false
		select {
		case <-changed:
			woken = true
		default:
		}
		if woken != (c.Topology != nil) {
			t.Errorf("after %+v, woken is %v", c, woken)
		}
	}
}

func TestTheLimitOnStreamsFollowsTheLevel(t *testing.T) {
	for level, most := range map[version.Level]int{version.Release1: 10_000, version.Release2: 50_000} {
		m, _ := newMachine()
		m.state.Level = level
		for i := range most - 1 {
			m.state.Streams = append(m.state.Streams, &Stream{Name: fmt.Sprintf("%06d", i)})
		}
		for _, name := range []string{"last", "one too many"} {
			m.Apply(time.Time{}, encode(t, Command{Create: &Stream{Name: name}}))
		}
		if len(m.state.Streams) != most {
			t.Errorf("level %d holds %d streams, want %d", level.Number(), len(m.state.Streams), most)
		}
	}
}
