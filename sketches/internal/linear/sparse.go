package linear

import (
	"maps"
	"slices"

	"github.com/hhcluster/hhcluster/sketches/internal/intkey"
)

const (
	// maxPending is the most keys that wait outside the cells, and perPending about
	// how many bytes each takes there.
	maxPending = 4096
	perPending = 96
	perCell    = 16
)

// sparse stands for segments that are nearly empty, in a fraction of their memory.
// It never shows: they are saved and queried as if they were whole.
type sparse struct {
	// loaded has the cells that were not zero at Load. It is nil for a segment that
	// no key had needed.
	loaded [][]cell
	// pending has the keys that came since, each with its net weight. That may wrap,
	// and still adds up to the same cells.
	pending map[intkey.Key]Entry
}

type cell struct {
	at    int
	value int64
}

// sparseOf returns nil unless that saves most of the segments' memory.
func sparseOf(segments [][]int64) *sparse {
	p, room := &sparse{loaded: make([][]cell, len(segments))}, 0
	for _, cells := range segments {
		room += len(cells) / 8
	}
	for i, cells := range segments {
		if cells != nil {
			p.loaded[i] = []cell{}
		}
		for at, value := range cells {
			if value == 0 {
				continue
			}
			if room--; room < 0 {
				return nil
			}
			p.loaded[i] = append(p.loaded[i], cell{at, value})
		}
	}
	return p
}

// take adds entries while there is room, and returns the rest.
func (p *sparse) take(l *Layout, entries []Entry) []Entry {
	most := min(maxPending, int(l.MaxSize()/4/perPending))
	if p.pending == nil {
		p.pending = map[intkey.Key]Entry{}
	}
	for i, e := range entries {
		held, ok := p.pending[e.Key]
		if !ok && len(p.pending) >= most {
			return entries[i:]
		}
		e.Weight += held.Weight
		p.pending[e.Key] = e
	}
	return nil
}

// expand returns the segments that p stands for.
func (p *sparse) expand(l *Layout) [][]int64 {
	segments := make([][]int64, len(l.Segments))
	for i, cells := range p.loaded {
		if cells != nil {
			segments[i] = make([]int64, l.Segments[i])
		}
		for _, c := range cells {
			segments[i][c.at] = c.value
		}
	}
	l.addTo(segments, slices.Collect(maps.Values(p.pending)))
	return segments
}

func (p *sparse) size() int64 {
	size := perPending * len(p.pending)
	for _, cells := range p.loaded {
		size += perCell * cap(cells)
	}
	return int64(size)
}
