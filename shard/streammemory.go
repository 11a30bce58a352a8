package shard

import (
	"iter"
	"maps"
	"slices"
	"sync/atomic"
	"time"
)

// maxQuota is the highest BatchID.Quota. Twice as many names fit nameTable's index.
const maxQuota = 1 << 29

// streamMemory is what a shard remembers of the batches and jobs of one stream. No
// other stream's ids take its quota, and a drop frees it.
type streamMemory struct {
	names    nameTable
	sessions sessions
	jobs     jobs
	// The quotas are those of the latest name and of the latest number.
	nameQuota, sessionQuota int
	// size is about how many bytes all this holds. It can be read without writer.
	size atomic.Int64
}

// IDSize is the part of Size that one stream's batch ids hold.
func (s *Shard) IDSize(stream uint64) int64 {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if ids := s.byStream[stream]; ids != nil {
		return ids.size.Load()
	}
	return 0
}

// IDSizes is StreamSizes for the part of Size that each stream's batch ids hold.
func (s *Shard) IDSizes() iter.Seq2[uint64, int64] {
	return func(yield func(uint64, int64) bool) {
		s.mu.RLock()
		defer s.mu.RUnlock()
		for id, ids := range s.byStream {
			if !yield(id, ids.size.Load()) {
				return
			}
		}
	}
}

// idsOf returns a stream's ids, which it makes if need be.
func (s *Shard) idsOf(stream uint64) *streamMemory {
	ids := s.byStream[stream]
	if ids == nil {
		ids = new(streamMemory)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.adopt(stream, ids)
	}
	return ids
}

func (m *memory) adopt(stream uint64, ids *streamMemory) {
	if m.byStream == nil {
		m.byStream = map[uint64]*streamMemory{}
	}
	m.byStream[stream] = ids
	m.weigh(ids)
}

// weigh must follow every change to ids.
func (m *memory) weigh(ids *streamMemory) {
	const empty = 256
	size := empty + ids.names.size() + ids.sessions.size() + ids.jobs.size()
	m.byStreamSize += size - ids.size.Swap(size)
}

// expire forgets up to most ids of each kind: those that are a day old, and those
// over a quota that has been lowered.
func (ids *streamMemory) expire(age int64, most int) {
	before := func(held, quota int) int64 {
		if held > quota {
			return age - minKeep
		}
		return age - keep
	}
	for range most {
		name := ids.names.forgetOne(before(ids.names.len(), ids.nameQuota))
		session := ids.sessions.forgetOne(before(len(ids.sessions.byID), ids.sessionQuota))
		if !name && !session {
			break
		}
	}
}

// trim forgets up to a sixteenth of the ids of each stream that has at least half as
// much in ids as the largest.
func (m *memory) trim() {
	var largest int64
	for _, ids := range m.byStream {
		largest = max(largest, ids.bulk())
	}
	before := m.clock.age - minKeep
	for _, ids := range m.byStream {
		if 2*ids.bulk() < largest {
			continue
		}
		for n := min(ids.names.len()/16+1, idleSweep); n > 0 && ids.names.forgetOne(before); {
			n--
		}
		for n := min(len(ids.sessions.byID)/16+1, idleSweep); n > 0 && ids.sessions.forgetOne(before); {
			n--
		}
		m.weigh(ids)
	}
}

// bulk is about how many bytes the names and sessions hold. Unlike size, which
// depends on when the index was last built, it is the same on every replica.
func (ids *streamMemory) bulk() int64 {
	const perName = 24
	return perName*int64(ids.names.len()) + ids.sessions.size()
}

// makeRoom forgets what it must for id to be remembered, or says when it can.
func (ids *streamMemory) makeRoom(id BatchID, age int64) error {
	// Expiring comes second. If it took the last ids that may go and left the stream
	// over its quota, a retry that came when it was told to would be refused.
	defer ids.expire(age, sweep)
	before := age - minKeep
	until := func(oldest int64) time.Duration { return time.Duration(oldest-before) * time.Millisecond }
	if !id.Name.IsZero() {
		if ids.nameQuota = id.Quota; ids.names.len() < id.Quota || ids.names.forgetOne(before) {
			return nil
		}
		return &QuotaError{Names: true, Wait: until(ids.names.runs[0].age)}
	}
	const numbersEach = 4
	if id.Quota < maxQuota || ids.sessionQuota == 0 { // A session without a limit leaves the others theirs.
		ids.sessionQuota = id.Quota
	}
	switch t := &ids.sessions; {
	case t.makeRoom(id.Sequence, age, before, id.Quota, maxSessionNumbers+numbersEach*int64(id.Quota)):
		return nil
	case t.byID[id.Sequence.Session] == nil && len(t.byID) >= id.Quota:
		return &QuotaError{Wait: until(sessionOf(t.front()).age)}
	}
	return &QuotaError{} // Too many batches are in flight, and any of them may end at once.
}

func (ids *streamMemory) remember(id BatchID, outcome code, c clock) {
	if id.Name.IsZero() {
		ids.sessions.add(id.Sequence, outcome, c.age)
		return
	}
	ids.names.add(packName(id.Name, outcome), c.age, max(c.latest, id.Since))
}

// renew makes a name that is sent again the newest. Another shard may go on refusing
// its part of the batch, and this one must not forget while the sender keeps trying.
func (ids *streamMemory) renew(id BatchID, c clock) {
	p := packName(id.Name, codeOK)
	position, ok := ids.names.find(p)
	if !ok || !ids.names.at(position).sameBody(p) || ids.names.ageAt(position) > c.age-minute {
		return
	}
	// A stream at its quota is the one that needs this, so it may go a little over.
	// expire takes that back, as the oldest second's names become free to go together.
	outcome := ids.names.at(position).outcome()
	if ids.names.len() <= id.Quota+id.Quota/8 || ids.names.forgetOne(c.age-minKeep) {
		ids.remember(id, outcome, c)
	}
}

// child copies ids for a shard that has part of the slots, and so that part of the
// quotas. Otherwise every split of a stream at its quota would multiply its memory.
func (ids *streamMemory) child(part, whole int, age int64) *streamMemory {
	share := func(quota int) int { return int((int64(quota)*int64(part) + int64(whole) - 1) / int64(whole)) }
	twin := &streamMemory{sessions: ids.sessions.clone(), nameQuota: share(ids.nameQuota), sessionQuota: share(ids.sessionQuota)}
	twin.names = ids.names.clone(twin.nameQuota, age-minKeep)
	twin.expire(age, len(twin.sessions.byID))
	return twin
}

func (m *memory) saveByStream(e *encoder) {
	e.uint(uint64(len(m.byStream)))
	for _, stream := range slices.Sorted(maps.Keys(m.byStream)) {
		ids := m.byStream[stream]
		e.uint(stream)
		e.uint(uint64(ids.nameQuota))
		e.uint(uint64(ids.sessionQuota))
		ids.names.save(e)
		ids.sessions.save(e)
		ids.jobs.save(e)
	}
}

func (m *memory) loadByStream(d *decoder, r retained) {
	for i := d.uint(); i > 0 && d.err == nil; i-- {
		stream := d.uint()
		d.require(m.byStream[stream] == nil && !r.drops(stream), "ids of a stream that cannot be there")
		ids := &streamMemory{nameQuota: int(d.upTo(maxQuota)), sessionQuota: int(d.upTo(maxQuota))}
		ids.names.load(d)
		ids.sessions.load(d, maxQuota)
		ids.jobs.load(d)
		m.adopt(stream, ids)
	}
}
