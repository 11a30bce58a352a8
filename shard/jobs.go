package shard

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

// MaxPlan is the length of the longest Job.Plan.
const MaxPlan = 256

const (
	maxJobs = 100_000
	// maxSince bounds Job.Since, so that adding to it cannot overflow.
	maxSince = math.MaxInt64 / 2
)

// Job is the record of one input that is sent as many named batches. It
// outlives their names, so that a second run can be told from a first.
type Job struct {
	// Plan is the sender's account of the input, and of how it is cut.
	Plan []byte
	// Since goes into the id of each batch: see BatchID.
	Since int64
	// Done means that every batch was acknowledged.
	Done bool
}

// JobCommand records a job under name, unless there is one, and marks it done if
// j is and has its Plan. Send it to the shard of name's slot. A new job's Since is
// the time, or j's if that is later. JobOutcome gives the job as it then stands.
func JobCommand(d *Definition, name Name, j Job) []byte {
	return j.append(appendTarget([]byte{commandVersion, kindJob}, d, BatchID{Name: name}))
}

// StreamJobCommand is JobCommand, but keeps a new job with its stream's ids, where
// other streams' jobs cannot push it out. Release 1 cannot read it.
func StreamJobCommand(d *Definition, name Name, j Job) []byte {
	return j.append(appendTarget([]byte{commandVersion, kindJob}, d, BatchID{Name: name, Quota: maxJobs}))
}

// HorizonCommand asks how far back a shard remembers names. JobOutcome gives a
// Job with the lowest Since that it still takes.
func HorizonCommand() []byte { return []byte{commandVersion, kindHorizon} }

// StreamHorizonCommand is HorizonCommand for a stream whose names come with a
// quota. Release 1 cannot read it.
func StreamHorizonCommand(d *Definition) []byte { return binary.AppendUvarint(HorizonCommand(), d.id) }

// JobOutcome is Outcome for the commands about jobs and horizons.
func JobOutcome(result []byte) (Job, error) {
	if err := Outcome(result); err != nil {
		return Job{}, err
	}
	in := cursor{rest: result[1:]}
	if j := in.job(); !in.bad {
		return j, nil
	}
	return Job{}, errors.New("the shard gave a malformed job")
}

func (j Job) append(b []byte) []byte {
	since := uint64(j.Since) << 1
	if j.Done {
		since++
	}
	return append(binary.AppendUvarint(b, since), j.Plan...)
}

func (c *cursor) job() Job {
	since := c.uvarint()
	if since>>1 > maxSince+1 || len(c.rest) > MaxPlan {
		c.fail()
	}
	return Job{Since: int64(since >> 1), Done: since&1 == 1, Plan: c.take(uint64(len(c.rest)))}
}

// jobs holds the newest jobs whose names lie in a shard's slots.
type jobs struct {
	order  [][16]byte // oldest first
	byName map[[16]byte]jobRecord
}

type jobRecord struct {
	Job
	// finished is when it became done, in Unix milliseconds.
	finished int64
}

// ReopenJobs marks the jobs that finished after t as not done. It is for a state
// that is copied out of its cluster, whose other shards may be copied from
// before their last batches. For the same reason every source must be taken again.
func (s *Shard) ReopenJobs(t time.Time) {
	s.writer.Lock()
	defer s.writer.Unlock()
	s.sources.Release()
	s.jobs.reopen(t)
	for _, ids := range s.byStream {
		ids.jobs.reopen(t)
	}
}

func (t *jobs) reopen(after time.Time) {
	for name, j := range t.byName {
		if j.finished > after.UnixMilli() {
			j.Done, j.finished = false, 0
			t.byName[name] = j
		}
	}
}

func (s *Shard) recordJob(at time.Time, c *command) (Job, error) {
	name := c.id.Name
	if name.IsZero() || !s.slots.Has(name.Slot()) {
		return Job{}, ErrInvalid
	}
	table, ids := &s.jobs, s.byStream[c.stream]
	if !table.has(name) && (c.id.Quota > 0 || ids != nil && ids.jobs.has(name)) {
		ids = s.idsOf(c.stream)
		table = &ids.jobs
	}
	j, known := table.byName[name.Hash]
	if !known {
		j.Job = Job{Plan: bytes.Clone(c.job.Plan), Since: min(max(c.job.Since, at.UnixMilli(), 1), maxSince)}
	}
	if !j.Done && c.job.Done && bytes.Equal(c.job.Plan, j.Plan) {
		j.Done, j.finished = true, max(0, at.UnixMilli())
	}
	if table.put(name.Hash, j); ids != nil {
		s.weigh(ids)
	}
	s.memorySize.Store(s.size())
	return j.Job, nil
}

func (t *jobs) has(name Name) bool {
	_, known := t.byName[name.Hash]
	return known
}

func (t *jobs) size() int64 {
	const perJob = 200
	return int64(len(t.order) * perJob)
}

func (t *jobs) put(name [16]byte, j jobRecord) {
	if t.byName == nil {
		t.byName = map[[16]byte]jobRecord{}
	}
	if _, known := t.byName[name]; !known {
		t.order = append(t.order, name)
	}
	if t.byName[name] = j; len(t.order) > maxJobs {
		delete(t.byName, t.order[0])
		t.order = t.order[1:]
	}
}

func (t *jobs) within(slots sketches.Range) (part jobs) {
	for _, name := range t.order {
		if slots.Has(Name{Hash: name}.Slot()) {
			part.put(name, t.byName[name])
		}
	}
	return part
}

func (t *jobs) save(e *encoder) {
	e.uint(uint64(len(t.order)))
	var b []byte
	for _, name := range t.order {
		b = t.byName[name].append(b[:0])
		e.raw(name[:])
		e.uint(uint64(len(b)))
		e.raw(b)
		e.int(t.byName[name].finished)
	}
}

func (t *jobs) load(d *decoder) {
	for i := d.upTo(maxJobs); i > 0 && d.err == nil; i-- {
		var name [16]byte
		d.raw(name[:])
		in := cursor{rest: make([]byte, d.upTo(MaxPlan+binary.MaxVarintLen64))}
		d.raw(in.rest)
		t.put(name, jobRecord{in.job(), d.int()})
		d.require(!in.bad, "a malformed job")
	}
}
