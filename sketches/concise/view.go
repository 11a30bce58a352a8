package concise

import "github.com/hhcluster/hhcluster/sketches/internal/table"

// view is a sample as it was at one moment. It copies the updates, and keeps the
// regions' places from being used again; what is appended to one lies beyond
// what it reads.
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
