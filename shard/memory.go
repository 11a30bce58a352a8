package shard

import (
	"time"

	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/sketches"
)

// These limits decide what a command does, so they belong to its version.
// Times are in milliseconds.
const (
	minute = 60 * 1000
	// Nothing is forgotten before minKeep: new ids are refused instead.
	minKeep = 10 * minute
	// A session is kept as long as a name: a node that was paused may pass on a
	// try long after its sender has finished.
	keep = 24 * 60 * minute

	// The limits of the tables that the streams share.
	maxNames    = 250_000
	maxSessions = 100_000
	// The most numbers that are kept for one session, and for all.
	maxSessionNumbers = 1 << 18
	maxNumbers        = 1 << 22

	// sweep is how many ids one command may forget, so that no single command
	// has to expire a whole day's ids.
	sweep = 32
	// idleSweep is how many are forgotten once a minute, over all streams.
	idleSweep = 1 << 16
)

// clock is a shard's time, all of it taken from log entries.
type clock struct {
	// last is the previous entry's time, and latest the highest so far, in
	// Unix milliseconds.
	last, latest int64
	// age is what ids expire by. It adds up the steps from entry to entry, each
	// between 0 and minKeep, so a leader whose clock is far off neither wipes
	// the ids nor keeps them from expiring once it is set right.
	age int64
}

// memory is what a shard knows of the batches that it has seen.
//
// An id that comes with a quota is kept with its stream's. One that comes without,
// as all do at feature level 1, is kept in tables that the streams share. A retry
// may come the other way than its first try, so every id is looked for in both.
type memory struct {
	clock clock
	// byStream is changed under the shard's mu, and byStreamSize is what it holds.
	byStream     map[uint64]*streamMemory
	byStreamSize int64

	names    names
	sessions sessions
	jobs     jobs
	misses   misses
	// sources is changed under mu too, but for the offsets that writes move.
	sources position.Ledger
}

// advance moves the clock, and forgets some of what has expired.
func (m *memory) advance(at time.Time) {
	c, now, before := &m.clock, max(0, at.UnixMilli()), m.clock.age
	c.age += min(max(0, now-c.last), minKeep)
	c.last, c.latest = now, max(c.latest, now)
	for range sweep {
		name, session := m.names.forgetOne(c.age-keep), m.sessions.forgetOne(c.age-keep)
		if !name && !session {
			break
		}
	}
	if c.age/minute == before/minute {
		return
	}
	// A stream's own writes expire its ids, but it may have no more of them. This
	// sweep lags, so as not to take the room that a refused sender was told to wait for.
	for _, ids := range m.byStream {
		ids.expire(c.age-minute, max(sweep, idleSweep/len(m.byStream)))
		m.weigh(ids)
	}
}

// recall gives the outcome of the batch's first try, or codeUnseen.
func (m *memory) recall(stream uint64, id BatchID, slots sketches.Range) code {
	if !id.Range.IsZero() {
		return m.recallRange(id)
	}
	ids := m.byStream[stream]
	if id.Name.IsZero() {
		shared := m.sessions.recall(id.Sequence)
		if ids == nil || shared != codeUnseen {
			return shared
		}
		return ids.sessions.recall(id.Sequence)
	}
	record, known := m.names.find(id.Name.Hash)
	if known && record.Digest == id.Name.Digest {
		return record.outcome
	}
	if p := packName(id.Name, codeOK); ids != nil {
		position, ok := ids.names.find(p)
		if known = known || ok; ok && ids.names.at(position).sameBody(p) {
			return ids.names.at(position).outcome()
		}
	}
	if known && slots.Has(id.Name.Slot()) {
		return codeConflict
	}
	// The name may come with another digest, but only after its own shard has
	// forgotten it. Refusing here would leave the new body half counted.
	return codeUnseen
}

// horizon is the latest arrival of any forgotten name that may have been the stream's.
func (m *memory) horizon(stream uint64) int64 {
	if ids := m.byStream[stream]; ids != nil {
		return max(m.names.horizon, ids.names.horizon)
	}
	return m.names.horizon
}

// makeRoom forgets older ids so that id can be remembered, or refuses it.
func (s *Shard) makeRoom(stream uint64, id BatchID) error {
	if id.Quota > 0 {
		ids := s.idsOf(stream)
		defer s.weigh(ids)
		return ids.makeRoom(id, s.clock.age)
	}
	before := s.clock.age - minKeep
	if id.Name.IsZero() && s.sessions.makeRoom(id.Sequence, s.clock.age, before, maxSessions, maxNumbers) ||
		!id.Name.IsZero() && (len(s.names.queue) < maxNames || s.names.forgetOne(before)) {
		return nil
	}
	return ErrOverloaded
}

// remember follows makeRoom.
func (m *memory) remember(stream uint64, id BatchID, outcome code) {
	switch {
	case id.Quota > 0:
		ids := m.byStream[stream]
		ids.remember(id, outcome, m.clock)
		m.weigh(ids)
	case id.Name.IsZero():
		m.sessions.add(id.Sequence, outcome, m.clock.age)
	default:
		m.names.add(nameRecord{Name: id.Name, outcome: outcome, age: m.clock.age, arrival: max(m.clock.latest, id.Since)})
	}
}

// retried notes that a batch which recall knows has been sent again.
func (m *memory) retried(stream uint64, id BatchID) {
	if ids := m.byStream[stream]; ids != nil && id.Quota > 0 && !id.Name.IsZero() {
		ids.renew(id, m.clock)
		m.weigh(ids)
	}
}

func (m *memory) size() int64 {
	const perName = 96
	return int64(len(m.names.queue)*perName) + m.sessions.size() + m.jobs.size() + m.byStreamSize + m.sources.Size()
}

// clone copies m, which is a shard's with the slots from, for one with the slots to.
func (m *memory) clone(from, to sketches.Range) memory {
	twin := memory{clock: m.clock, names: m.names.clone(), sessions: m.sessions.clone(), jobs: m.jobs.within(to), misses: m.misses.within(to)}
	twin.sources = m.sources.Clone()
	for stream, ids := range m.byStream {
		child := ids.child(to.Len(), from.Len(), m.clock.age)
		child.jobs = ids.jobs.within(to)
		twin.adopt(stream, child)
	}
	return twin
}
