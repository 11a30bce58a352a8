package shard

import (
	"reflect"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

func ask(t *testing.T, s *Shard, when time.Duration, command []byte) Job {
	t.Helper()
	j, err := JobOutcome(s.Apply(at(when), command))
	if err != nil {
		t.Fatal(err)
	}
	return j
}

func horizon(t *testing.T, s *Shard) int64 { return ask(t, s, 0, HorizonCommand()).Since - 1 }

func TestAJobKeepsItsFirstPlanAndOutlivesNames(t *testing.T) {
	s, d, name := New(sketches.AllSlots()), define(t, 1, "frequent"), named(1, 0).Name
	want := Job{Plan: []byte("first"), Since: at(0).UnixMilli()}
	for i, j := range []Job{{Plan: want.Plan}, {Plan: []byte("second"), Done: true}} {
		if got := ask(t, s, time.Duration(i)*time.Second, JobCommand(d, name, j)); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	ask(t, s, 0, JobCommand(d, name, Job{Plan: want.Plan, Done: true}))
	tick(t, s, 0, 25*time.Hour)
	want.Done = true
	owner, err := reload(t, s).Child(sketches.Range{End: 1})
	other, otherErr := s.Child(sketches.Range{Start: 1, End: 2})
	if err != nil || otherErr != nil {
		t.Fatal(err, otherErr)
	}
	if got := ask(t, owner, 25*time.Hour, JobCommand(d, name, Job{})); !reflect.DeepEqual(got, want) || len(other.jobs.order) > 0 {
		t.Errorf("after a split: %+v, and %d jobs in the other child", got, len(other.jobs.order))
	}
	for _, after := range []time.Duration{0, -time.Second} {
		if owner.ReopenJobs(at(after)); ask(t, owner, 0, JobCommand(d, name, Job{})).Done != (after == 0) {
			t.Errorf("reopening the jobs that finished after %v went wrong", after)
		}
	}
	expect(t, other, 0, JobCommand(d, name, Job{}), ErrInvalid)
}

func TestJobsAreBounded(t *testing.T) {
	var table jobs
	for i := range uint64(maxJobs + 1) {
		table.put(named(i, 0).Name.Hash, jobRecord{})
	}
	if _, kept := table.byName[named(0, 0).Name.Hash]; kept || len(table.byName) != maxJobs {
		t.Errorf("%d jobs; the oldest is kept: %v", len(table.byName), kept)
	}
}

func TestAForgottenBatchOfAJobIsRefusedWhateverTheClocks(t *testing.T) {
	for _, skew := range []time.Duration{-time.Hour, 0, 1000 * time.Hour} {
		s, d, id := New(sketches.AllSlots()), define(t, 1, "frequent"), named(1, 1)
		id.Since = at(skew).UnixMilli()
		command := write(t, d, id, event{"a", 1})
		expect(t, s, 0, command, nil)
		expect(t, s, 0, WriteCommand(d, named(2, 1), nil), nil)
		expect(t, s, time.Minute, command, nil)
		tick(t, s, 0, 25*time.Hour)
		s = reload(t, s)
		expect(t, s, 25*time.Hour, command, ErrTooOld)
		expectTotal(t, s, d, 1)

		id = named(3, 1)
		id.Since = horizon(t, s) + 1
		expect(t, s, 25*time.Hour, write(t, d, id, event{"a", 1}), nil)
	}
}
