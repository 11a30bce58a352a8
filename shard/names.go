package shard

import (
	"maps"
	"slices"
)

// names remembers the names that came without a quota, in order of arrival. It
// keeps each whole, as the snapshots of release 1 do.
type names struct {
	queue []nameRecord
	// index gives the position of each hash's newest record. Positions only
	// grow; queue[0] is at first.
	index map[[16]byte]uint64
	first uint64
	// horizon is the latest arrival of any record forgotten.
	horizon int64
}

type nameRecord struct {
	Name
	outcome code
	// age and arrival are the clock's age and latest at the first try, or the
	// batch's Since if that is later.
	age, arrival int64
}

func (n *names) find(hash [16]byte) (nameRecord, bool) {
	position, ok := n.index[hash]
	if !ok {
		return nameRecord{}, false
	}
	return n.queue[position-n.first], true
}

func (n *names) add(r nameRecord) {
	if n.index == nil {
		n.index = map[[16]byte]uint64{}
	}
	n.index[r.Hash] = n.first + uint64(len(n.queue))
	n.queue = append(n.queue, r)
}

// forgetOne forgets the oldest record, if it came no later than that age.
func (n *names) forgetOne(age int64) bool {
	if len(n.queue) == 0 || n.queue[0].age > age {
		return false
	}
	oldest := n.queue[0]
	if n.index[oldest.Hash] == n.first {
		delete(n.index, oldest.Hash)
	}
	n.queue, n.first, n.horizon = n.queue[1:], n.first+1, max(n.horizon, oldest.arrival)
	return true
}

func (n *names) clone() names {
	return names{queue: slices.Clone(n.queue), index: maps.Clone(n.index), first: n.first, horizon: n.horizon}
}

func (n *names) save(e *encoder) {
	e.int(n.horizon)
	e.uint(uint64(len(n.queue)))
	for i := range n.queue {
		r := &n.queue[i]
		e.raw(r.Hash[:])
		e.uint(r.Digest)
		e.uint(uint64(r.outcome))
		e.int(r.age)
		e.int(r.arrival)
	}
}

func (n *names) load(d *decoder) {
	n.horizon = d.int()
	var r nameRecord
	for i := d.upTo(maxNames); i > 0 && d.err == nil; i-- {
		d.raw(r.Hash[:])
		r.Digest, r.outcome, r.age, r.arrival = d.uint(), d.code(), d.int(), d.int()
		n.add(r)
	}
}
