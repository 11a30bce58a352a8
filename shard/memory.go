package shard

import (
	"slices"
	"time"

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

	maxNames    = 250_000
	maxSessions = 100_000
	// The most numbers that are kept for one session, and for all.
	maxSessionNumbers = 1 << 18
	maxNumbers        = 1 << 22

	// sweep is how many ids one command may forget, so that no single command
	// has to expire a whole day's ids.
	sweep = 32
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
type memory struct {
	clock    clock
	names    names
	sessions sessions
	jobs     jobs
	misses   misses
}

// advance moves the clock, and forgets some of what has expired.
func (m *memory) advance(at time.Time) {
	c, now := &m.clock, max(0, at.UnixMilli())
	c.age += min(max(0, now-c.last), minKeep)
	c.last, c.latest = now, max(c.latest, now)
	for range sweep {
		name, session := m.names.forgetOne(c.age-keep), m.sessions.forgetOne(c.age-keep)
		if !name && !session {
			break
		}
	}
}

// recall gives the outcome of the batch's first try, or codeUnseen.
func (m *memory) recall(id BatchID, slots sketches.Range) code {
	if id.Name.IsZero() {
		return m.sessions.recall(id.Sequence)
	}
	record, ok := m.names.find(id.Name.Hash)
	switch {
	case ok && record.Digest == id.Name.Digest:
		return record.outcome
	case ok && slots.Has(id.Name.Slot()):
		return codeConflict
	}
	// The name may come with another digest, but only after its own shard has
	// forgotten it. Refusing here would leave the new body half counted.
	return codeUnseen
}

// makeRoom reports whether id can be remembered, forgetting older ones to
// that end.
func (m *memory) makeRoom(id BatchID) bool {
	before := m.clock.age - minKeep
	if id.Name.IsZero() {
		return m.sessions.makeRoom(id.Sequence, m.clock.age, before)
	}
	return len(m.names.queue) < maxNames || m.names.forgetOne(before)
}

func (m *memory) remember(id BatchID, outcome code) {
	if id.Name.IsZero() {
		m.sessions.add(id.Sequence, outcome, m.clock.age)
		return
	}
	m.names.add(nameRecord{Name: id.Name, outcome: outcome, age: m.clock.age, arrival: max(m.clock.latest, id.Since)})
}

func (m *memory) size() int64 {
	const perName, perSession, perNumber, perJob = 96, 160, 16, 200
	return int64(len(m.names.queue)*perName + len(m.sessions.byID)*perSession + m.sessions.numbers*perNumber + len(m.jobs.order)*perJob)
}

func (m *memory) clone(slots sketches.Range) memory {
	return memory{clock: m.clock, names: m.names.clone(), sessions: m.sessions.clone(), jobs: m.jobs.within(slots), misses: slices.Clone(m.misses)}
}
