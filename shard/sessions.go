package shard

import (
	"cmp"
	"container/list"
	"slices"
)

// sessions remembers the batches that senders numbered.
type sessions struct {
	byID map[uint64]*list.Element
	// order holds every *session, the longest idle first.
	order *list.List
	// numbers is the length of all sessions' seen together.
	numbers int
}

type session struct {
	id, oldest uint64
	// age is the clock's age when the session last sent a new batch.
	age int64
	// seen is ascending, and starts at oldest or above.
	seen []number
}

type number struct {
	seq     uint64
	outcome code
}

func sessionOf(e *list.Element) *session {
	s, _ := e.Value.(*session)
	return s
}

func (s *session) search(seq uint64) (int, bool) {
	return slices.BinarySearchFunc(s.seen, seq, func(n number, seq uint64) int { return cmp.Compare(n.seq, seq) })
}

func (t *sessions) recall(q Sequence) code {
	e := t.byID[q.Session]
	if e == nil {
		return codeUnseen
	}
	s := sessionOf(e)
	if q.Seq < s.oldest {
		return codeStale
	}
	if i, ok := s.search(q.Seq); ok {
		return s.seen[i].outcome
	}
	return codeUnseen
}

// makeRoom reports whether q can be added within those limits on sessions and on
// their numbers. It may forget sessions that have been idle since the age before.
func (t *sessions) makeRoom(q Sequence, age, before int64, most int, mostNumbers int64) bool {
	if e := t.byID[q.Session]; e != nil {
		s := sessionOf(e)
		s.age = age
		t.order.MoveToBack(e)
		if t.giveUp(s, q.Oldest) {
			return true
		}
		if len(s.seen) >= maxSessionNumbers {
			return false
		}
	} else if len(t.byID) >= most && !t.forgetOne(before) {
		return false
	}
	return int64(t.numbers) < mostNumbers || t.forgetOne(before)
}

// giveUp forgets the numbers below oldest, and reports whether there were any.
func (t *sessions) giveUp(s *session, oldest uint64) bool {
	s.oldest = max(s.oldest, oldest)
	n, _ := s.search(s.oldest)
	t.numbers -= n
	const small = 256
	switch kept := s.seen[n:]; {
	case len(kept) > n:
		s.seen = kept
	case cap(s.seen) > small:
		s.seen = append([]number(nil), kept...)
	default:
		s.seen = append(s.seen[:0], kept...)
	}
	return n > 0
}

func (t *sessions) add(q Sequence, outcome code, age int64) {
	e := t.byID[q.Session]
	if e == nil {
		e = t.push(&session{id: q.Session, oldest: q.Oldest, age: age})
	}
	s := sessionOf(e)
	i, _ := s.search(q.Seq)
	s.seen = slices.Insert(s.seen, i, number{q.Seq, outcome})
	t.numbers++
}

func (t *sessions) push(s *session) *list.Element {
	if t.byID == nil {
		t.byID, t.order = map[uint64]*list.Element{}, list.New()
	}
	e := t.order.PushBack(s)
	t.byID[s.id] = e
	t.numbers += len(s.seen)
	return e
}

func (t *sessions) front() *list.Element {
	if t.order == nil {
		return nil
	}
	return t.order.Front()
}

// forgetOne forgets the longest idle session, if it has been since that age.
func (t *sessions) forgetOne(age int64) bool {
	e := t.front()
	if e == nil || sessionOf(e).age > age {
		return false
	}
	t.numbers -= len(sessionOf(e).seen)
	delete(t.byID, sessionOf(e).id)
	if t.order.Remove(e); len(t.byID) == 0 {
		*t = sessions{} // A map never shrinks.
	}
	return true
}

func (t *sessions) size() int64 {
	const perSession, perNumber = 160, 16
	return int64(len(t.byID)*perSession + t.numbers*perNumber)
}

func (t *sessions) clone() (twin sessions) {
	for e := t.front(); e != nil; e = e.Next() {
		s := *sessionOf(e)
		s.seen = slices.Clone(s.seen)
		twin.push(&s)
	}
	return twin
}

func (t *sessions) save(e *encoder) {
	e.uint(uint64(len(t.byID)))
	for at := t.front(); at != nil; at = at.Next() {
		s := sessionOf(at)
		e.uint(s.id)
		e.uint(s.oldest)
		e.int(s.age)
		e.uint(uint64(len(s.seen)))
		for _, n := range s.seen {
			e.uint(n.seq)
			e.uint(uint64(n.outcome))
		}
	}
}

func (t *sessions) load(d *decoder, most uint64) {
	for i := d.upTo(most); i > 0 && d.err == nil; i-- {
		s := &session{id: d.uint(), oldest: d.uint(), age: d.int()}
		for j := d.upTo(maxSessionNumbers); j > 0 && d.err == nil; j-- {
			n := number{d.uint(), d.code()}
			d.require(n.seq >= s.oldest && (len(s.seen) == 0 || n.seq > s.seen[len(s.seen)-1].seq), "batch numbers out of order")
			s.seen = append(s.seen, n)
		}
		d.require(t.byID[s.id] == nil, "a session comes twice")
		t.push(s)
	}
}
