package concise

import (
	"bytes"
	"cmp"
	"slices"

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

// flushLargest streams out the partitions whose updates are of average size or
// more. Seeking just the largest each time would cost more than writing it.
func (s *Sample) flushLargest() error {
	average := s.held / int64(len(s.partitions))
	next := make([]*partition, 0, len(s.partitions))
	for _, p := range s.partitions {
		next = append(next, p)
		if size := p.updates.Size(); size > 0 && size >= average {
			added, err := s.flush(p)
			if err != nil {
				return err
			}
			next, s.held = append(next, added...), s.held-size
		}
	}
	s.partitions = next
	return nil
}

// flush appends p's updates to its region. Only when that is full does it add
// up the region's repeated keys, and cut what is left into partitions that are
// at most half full. It returns the new ones, which follow p.
func (s *Sample) flush(p *partition) (added []*partition, err error) {
	t := &p.updates
	defer func() { *t = table.Table{} }()
	if p.region.cost > 0 && p.region.cost+cost(t) <= s.room {
		return nil, s.places.write(&p.region, t, t.Entries())
	}
	if err := p.region.addTo(t, s.seed); err != nil {
		return nil, err
	}
	s.places.use(p.region, -1)
	p.region = region{}
	entries := t.Entries()
	pieces := (cost(t) + s.room/2 - 1) / (s.room / 2)
	if pieces > 1 {
		sortEntries(t)
	}
	for into := p; len(entries) > 0; {
		n := fitting(t, entries, cost(t)/pieces)
		if err := s.places.write(&into.region, t, entries[:n]); err != nil {
			return nil, err
		}
		if entries = entries[n:]; len(entries) > 0 {
			into = &partition{start: position{hash: entries[0].Hash}}
			if all := t.Entries(); all[len(all)-len(entries)-1].Hash == entries[0].Hash {
				into.start.key = bytes.Clone(t.Key(&entries[0]))
			}
			added = append(added, into)
		}
	}
	return added, nil
}

func cost(t *table.Table) int64 { return int64(t.Len())*entryCost + int64(t.KeyBytes()) }

// fitting is how many of the entries it takes to pass that cost, or all.
func fitting(t *table.Table, entries []table.Entry, cost int64) int {
	for i := range entries {
		if cost -= entryCost + int64(len(t.Key(&entries[i]))); cost < 0 {
			return i + 1
		}
	}
	return len(entries)
}

// sortEntries puts t's entries in order of position, and so spoils its index.
func sortEntries(t *table.Table) {
	slices.SortFunc(t.Entries(), func(a, b table.Entry) int {
		if a.Hash != b.Hash {
			return cmp.Compare(a.Hash, b.Hash)
		}
		return bytes.Compare(t.Key(&a), t.Key(&b))
	})
}

// view is a snapshot of a sample, for a query to read without a lock. It copies
// the updates that are in memory, and keeps the regions on disk from being
// reused. Later writes only append to a region, past the part that the view
// reads.
type view struct {
	seed       uint64
	places     *places
	partitions []viewed
}

type viewed struct {
	updates records
	region  region
}

func (s *Sample) view() view {
	v := view{seed: s.seed, places: s.places, partitions: make([]viewed, len(s.partitions))}
	for i, p := range s.partitions {
		v.partitions[i] = viewed{recordsOf(&p.updates, p.updates.Entries()), p.region}
		s.places.use(p.region, 1)
	}
	return v
}

// drain visits every key once, in order of position if asked, and ends the view.
func (v view) drain(ordered bool, visit visitor) (err error) {
	var whole table.Table
	for _, p := range v.partitions {
		if err == nil {
			err = p.each(&whole, v.seed, ordered, visit)
		}
		v.places.use(p.region, -1)
	}
	return err
}

func (p viewed) each(t *table.Table, seed uint64, ordered bool, visit visitor) error {
	if !ordered && p.region.place == nil {
		return p.updates.each(seed, visit)
	}
	t.Reset()
	p.updates.addTo(t, seed)
	if err := p.region.addTo(t, seed); err != nil {
		return err
	}
	if ordered {
		sortEntries(t)
	}
	entries := t.Entries()
	for i := range entries {
		if err := visit(t.Key(&entries[i]), entries[i].Hash, entries[i].Weight); err != nil {
			return err
		}
	}
	return nil
}
