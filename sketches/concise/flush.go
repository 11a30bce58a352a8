package concise

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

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
