package shard

import (
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

// interrupted runs during in the middle of each query.
type interrupted struct {
	sketches.Synopsis
	during func()
}

func (s interrupted) Detach(q sketches.Query) func() (sketches.Partial, error) {
	finish := s.Synopsis.(sketches.Detacher).Detach(q)
	return func() (sketches.Partial, error) {
		s.during()
		return finish()
	}
}

func TestASlowQueryHoldsUpNoWrite(t *testing.T) {
	s, d := New(sketches.AllSlots()), define(t, 1, "itemsets")
	expect(t, s, 0, write(t, d, numbered(1, 1, 1), event{"a", 1}), nil)
	st := s.streams[1]
	plain := st.synopsis
	st.synopsis = interrupted{plain, func() {
		if !st.mu.TryLock() {
			t.Fatal("the query holds its stream's lock")
		}
		st.synopsis = plain
		st.mu.Unlock()
		expect(t, s, 0, write(t, d, numbered(1, 2, 2), event{"a", 2}), nil)
	}}
	expectTotal(t, s, d, 1)
	expectTotal(t, s, d, 3)
}
