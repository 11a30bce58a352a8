package concise

import (
	"bytes"
	"cmp"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

const (
	// entryCost is about what a table takes for a key, besides its bytes.
	entryCost = 64
	// Half of the least room takes the longest key.
	minRoom = 4 * sketches.MaxKeyLen
	maxRoom = 16 << 20
	// statusCost is the size of a partition with no updates.
	statusCost = 224
)

// Sample counts sample points by key, exactly and in bounded memory. Keys are
// partitioned by hash. New points wait in memory, in the updates table, whose
// largest partitions go to disk when it is full. A partition that would no
// longer fit in memory becomes several.
//
// What it holds does not depend on what went to disk when. After an error it
// must be dropped.
type Sample struct {
	seed uint64
	// budget is the memory for updates, of which held is in use.
	budget, held int64
	// room is the most that one partition on disk may cost in memory, and so
	// also the length of its region of the file.
	room       int64
	partitions []*partition // in order; the first starts at nothing
	places     *places
}

// position orders keys: by hash, and by their bytes where hashes are equal.
type position struct {
	hash uint64
	key  []byte
}

func (p position) compare(other position) int {
	if p.hash != other.hash {
		return cmp.Compare(p.hash, other.hash)
	}
	return bytes.Compare(p.key, other.key)
}

// partition is the keys from start up to the next partition's.
type partition struct {
	start   position
	updates table.Table
	region  region
}

// NewSample returns an empty sample for keys hashed with seed. It takes about
// that many bytes of memory, and a file of home's for the rest.
func NewSample(seed uint64, memory int64, home sketches.Home) *Sample {
	room := min(max(memory/8, minRoom), maxRoom)
	return &Sample{seed: seed, budget: memory / 2, room: room, partitions: []*partition{{}}, places: &places{home: home, room: room}}
}

// Add gives a key more points. The caller sees to it that no sum wraps.
func (s *Sample) Add(key []byte, hash uint64, points int64) error {
	at := position{hash, key}
	low, high := 0, len(s.partitions)
	for high-low > 1 {
		if middle := (low + high) / 2; s.partitions[middle].start.compare(at) <= 0 {
			low = middle
		} else {
			high = middle
		}
	}
	t := &s.partitions[low].updates
	if e := t.Find(key, hash); e != nil {
		e.Weight += points
		return nil
	}
	s.held -= t.Size()
	t.Insert(key, hash).Weight = points
	if s.held += t.Size(); s.held > s.budget {
		return s.flushLargest()
	}
	return nil
}

// Each visits every key once, in no fixed order, until visit fails. The key is
// borrowed for the call. Several calls of Each may run together.
func (s *Sample) Each(visit func(key []byte, hash uint64, points int64) error) error {
	return s.view().drain(false, visit)
}

// size is about how many bytes of memory s holds.
func (s *Sample) size() int64 { return s.held + statusCost*int64(len(s.partitions)) }

// Close frees the file.
func (s *Sample) Close() {
	if f := s.places.file; f != nil {
		_ = f.Close() // nothing in it is wanted
	}
}
