package position

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

// modelShard counts the records that it owns: record n of every track belongs to shard n%len(shards).
type modelShard struct {
	ledger  Ledger
	counted map[record]int
}

type record struct {
	stream, track uint64
	offset        int64
}

func (s *modelShard) clone() modelShard {
	return modelShard{s.ledger.Clone(), maps.Clone(s.counted)}
}

// model has holders that die at any step, whose messages may arrive much later, and
// backups that copy each shard at another moment.
type model struct {
	*testing.T
	random *rand.Rand
	shards []modelShard
	// late has the messages of holders that died, and copies those shards that a backup has so far.
	late   []func()
	copies []modelShard
	// safe turns the faults off, and ignoreStops breaks the protocol.
	safe, ignoreStops bool
	epoch             uint64
}

const modelTracks, modelLength = 3, 60

// send delivers the messages in any order, and reports whether the holder has lived to hear all agree.
func (m *model) send(messages []func() bool) bool {
	m.random.Shuffle(len(messages), func(i, j int) { messages[i], messages[j] = messages[j], messages[i] })
	ok := true
	for _, deliver := range messages {
		if len(m.late) > 0 && m.random.IntN(4) == 0 {
			m.late[m.random.IntN(len(m.late))]()
		}
		if len(m.copies) < len(m.shards) && m.random.IntN(40) == 0 {
			m.copies = append(m.copies, m.shards[len(m.copies)].clone())
		}
		m.late = append(m.late, func() { deliver() })
		ok = ok && (m.safe || m.random.IntN(30) > 0) && deliver()
	}
	return ok
}

func (m *model) toAll(f func(shard int) bool) (messages []func() bool) {
	for i := range m.shards {
		messages = append(messages, func() bool { return f(i) })
	}
	return messages
}

// hold is one holder's life. It reports whether that reached the end of every track.
func (m *model) hold() bool {
	m.epoch++
	take := Order{Source: "s", Streams: []Stream{{ID: 1}, {ID: 2}}, Epoch: m.epoch, Token: m.epoch}
	replies := make([][]Entry, len(m.shards))
	if !m.send(m.toAll(func(i int) bool {
		entries, err := m.shards[i].ledger.Take(&take)
		if replies[i] == nil {
			replies[i] = entries
		}
		return err == nil
	})) {
		return false
	}
	standing, number := Merge(&take, replies), uint64(0)
	if !standing.Held {
		m.Fatalf("epoch %d was refused", m.epoch)
	}
	tracks := standing.Tracks
	mark := func() bool {
		o := take
		number++
		o.Number = number
		for _, t := range tracks {
			o.Tracks = append(o.Tracks, t.Track)
		}
		return m.send(m.toAll(func(i int) bool { return m.shards[i].ledger.Mark(&o, 1) == nil }))
	}
	for ok := mark(); ok; {
		i := slices.IndexFunc(tracks, func(t Resumption) bool { return t.Offset < modelLength })
		switch {
		case len(tracks) < modelTracks && (i < 0 || m.random.IntN(8) == 0):
			tracks = append(tracks, Resumption{Track: Track{ID: uint64(len(tracks) + 1)}})
			ok = mark()
		case i < 0:
			return true
		case m.random.IntN(5) == 0:
			ok = mark()
		default:
			t := &tracks[i]
			r := Range{Source: Key("s"), Epoch: m.epoch, Track: t.ID, From: t.Offset, To: min(t.Offset+1+m.random.Int64N(6), modelLength)}
			if at := slices.IndexFunc(t.Stops, func(stop int64) bool { return stop > r.From }); at >= 0 && !m.ignoreStops {
				r.To = min(r.To, t.Stops[at])
			}
			ok, t.Offset = m.send(slices.Concat(m.parts(1, r), m.parts(2, r))), r.To
		}
	}
	return false
}

// parts has none for a shard that owns no record of the range.
func (m *model) parts(stream uint64, r Range) (messages []func() bool) {
	n := int64(len(m.shards))
	for first := r.From; first < min(r.To, r.From+n); first++ {
		messages = append(messages, func() bool {
			s := &m.shards[first%n]
			unseen, err := s.ledger.Admit(stream, r)
			if unseen {
				for offset := first; offset < r.To; offset += n {
					s.counted[record{stream, r.Track, offset}]++
				}
				s.ledger.Advance(stream, r, stream)
			}
			return err == nil
		})
	}
	return messages
}

// run returns whether every record has counted once.
func (m *model) run() bool {
	for range 4 {
		m.shards = append(m.shards, modelShard{counted: map[record]int{}})
	}
	for range 25 {
		if m.hold(); len(m.copies) == len(m.shards) {
			m.shards, m.copies = m.copies, nil
			for i := range m.shards {
				m.shards[i].ledger.Release()
			}
			m.late = nil // They were on their way to another cluster.
		}
	}
	m.safe = true
	finished, counted := m.hold(), 0
	for _, s := range m.shards {
		for _, n := range s.counted {
			if counted++; n != 1 {
				return false
			}
		}
	}
	return finished && counted == 2*modelTracks*modelLength
}

func TestEveryRecordCountsOnce(t *testing.T) {
	t.Parallel()
	broken := 0
	for seed := range uint64(200) {
		if !(&model{T: t, random: rand.New(rand.NewPCG(seed, 0))}).run() {
			t.Fatalf("seed %d miscounts", seed)
		}
		if !(&model{T: t, random: rand.New(rand.NewPCG(seed, 0)), ignoreStops: true}).run() {
			broken++
		}
	}
	if broken == 0 {
		t.Error("the model does not notice a holder that ignores the stops")
	}
}

func TestOneEpochHasOneHolder(t *testing.T) {
	t.Parallel()
	var a, b Ledger
	first, second := &Order{Source: "s", Streams: []Stream{{ID: 1}}, Epoch: 1, Token: 1}, &Order{Source: "s", Streams: []Stream{{ID: 1}}, Epoch: 1, Token: 2}
	take := func(l *Ledger, o *Order) []Entry {
		entries, err := l.Take(o)
		if err != nil {
			t.Fatal(err)
		}
		return entries
	}
	take(&b, second)
	for _, o := range []*Order{first, second} {
		if s := Merge(o, [][]Entry{take(&a, o), take(&b, o)}); s.Held || s.Epoch != 1 {
			t.Errorf("token %d has %+v", o.Token, s)
		}
	}
}
