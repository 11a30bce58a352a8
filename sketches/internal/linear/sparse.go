package linear

import (
	"maps"
	"reflect"
	"slices"
)

const (
	// maxPending is the most keys that wait outside the cells.
	maxPending = 4096
	perCell    = 16
)

// perPending is about how many bytes a key takes while it waits, in a map that is half full.
func perPending[K Key]() int {
	return 2 * int(reflect.TypeFor[K]().Size()+reflect.TypeFor[Entry[K]]().Size())
}

// sparse stands for segments that are nearly empty, in a fraction of their memory.
// It never shows: they are saved and queried as if they were whole.
type sparse[K Key] struct {
	// loaded has the cells that were not zero at Load. It is nil for a segment that
	// no key had needed.
	loaded [][]cell
	// pending has the keys that came since, each with its net weight. That may wrap,
	// and still adds up to the same cells.
	pending map[K]Entry[K]
}

type cell struct {
	at    int
	value int64
}

// sparseOf returns nil unless that saves most of the segments' memory.
func sparseOf[K Key](segments [][]int64) *sparse[K] {
	p, room := &sparse[K]{loaded: make([][]cell, len(segments))}, 0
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
func (p *sparse[K]) take(l *Layout[K], entries []Entry[K]) []Entry[K] {
	most := min(maxPending, int(l.MaxSize()/4)/perPending[K]())
	if p.pending == nil {
		p.pending = map[K]Entry[K]{}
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
func (p *sparse[K]) expand(l *Layout[K]) [][]int64 {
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

func (p *sparse[K]) size() int64 {
	size := perPending[K]() * len(p.pending)
	for _, cells := range p.loaded {
		size += perCell * cap(cells)
	}
	return int64(size)
}
