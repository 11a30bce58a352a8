package groups

import (
	"bytes"
	"slices"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// join adds up the groups of some parts. It only notes where each group's keys lie,
// and adds those up when asked for them.
type join struct {
	head
	seed   uint64
	groups window.Tally
	// members has one for each entry of groups.
	members []member
	pieces  []piece
	// count is the number of keys in all pieces.
	count int

	// keys is the table of the group at hand. The rest is scratch.
	keys        window.Tally
	packed, out []byte
}

// member is what a join knows of a group's keys.
type member struct {
	floor int64
	// first and last are its pieces, if count is above zero.
	first, last int32
	count       int
}

// piece is the key of one event or, with a weight of zero, the keys of a summary's group.
type piece struct {
	data   []byte
	weight int64
	next   int32
}

// joins spares each fold the fresh memory, which costs more than the fold.
var joins = sync.Pool{New: func() any { return new(join) }}

func newJoin(seed uint64) *join {
	j := joins.Get().(*join)
	j.seed = seed
	return j
}

func (j *join) release() {
	j.reset()
	joins.Put(j)
}

func (j *join) reset() {
	j.groups.Reset()
	clear(j.pieces) // They point into summaries, which must not be kept alive.
	j.head, j.members, j.pieces, j.count = head{}, j.members[:0], j.pieces[:0], 0
}

// scope says what a join reads.
type scope uint8

const (
	everything scope = iota
	// onlyTotals leaves out the keys.
	onlyTotals
	// onlyChosen leaves out the groups that choose has not been given.
	onlyChosen
)

// choose gives a group an entry, and returns its place.
func (j *join) choose(name []byte, hash uint64) int {
	at := place(&j.groups.Table, name, hash)
	if at == len(j.members) {
		j.members = append(roomy(j.members), member{})
	}
	return at
}

// place is Table.Place, but doubles a full table. A join's tables start from nothing
// after each collection, and smaller steps would cost more than filling them.
func place(t *table.Table, key []byte, hash uint64) int {
	if entries := t.Entries(); len(entries) == cap(entries) {
		t.Reserve(len(entries)+1, t.KeyBytes())
	}
	return t.Place(key, hash)
}

// roomy doubles a full slice, for the same reason.
func roomy[T member | piece](s []T) []T {
	if len(s) < cap(s) {
		return s
	}
	return slices.Grow(s, len(s)+1)
}

// find returns the place of a group's entry, or -1 if it is out of scope.
func (j *join) find(name []byte, s scope) int {
	t := &j.groups
	if s == onlyChosen && t.Len() == 1 && !bytes.Equal(name, t.Key(&t.Entries()[0])) {
		return -1
	}
	hash := sketches.Hash(name, j.seed)
	if s == onlyChosen && t.Find(name, hash) == nil {
		return -1
	}
	return j.choose(name, hash)
}

func (j *join) read(parts []Part, s scope) {
	for _, p := range parts {
		for _, summary := range p.Summaries {
			j.readSummary(summary, s)
		}
		p.Events.Each(func(stored []byte, weight, _ int64) {
			if weight == 0 {
				return
			}
			name, key, _ := sketches.SplitGrouped(stored)
			if at := j.find(name, s); at >= 0 {
				if j.groups.Entries()[at].Weight += weight; s != onlyTotals {
					j.link(at, key, weight, 1)
				}
			}
		})
	}
	j.groups.Floor = j.floor
}

// readBatch adds all of a Grouped batch, which has its groups' hashes already.
func (j *join) readBatch(b *sketches.Batch) {
	j.pieces = slices.Grow(j.pieces, b.Len())
	for i, hash := range b.Hashes {
		if weight := b.Weight(i); weight > 0 {
			name, key, _ := sketches.SplitGrouped(b.Key(i))
			at := j.choose(name, hash)
			j.groups.Entries()[at].Weight += weight
			j.link(at, key, weight, 1)
		}
	}
}

func (j *join) readSummary(summary []byte, s scope) {
	c := cursor{rest: summary}
	c.head(&j.head)
	var g group
	for c.more() {
		c.group(&g)
		at := j.find(g.name, s)
		if at < 0 {
			continue
		}
		credit(&j.groups.Entries()[at], g.weight, g.debt, j.floor)
		if j.members[at].floor += g.floor; s != onlyTotals && g.count > 0 {
			j.link(at, g.keys, 0, g.count)
		}
	}
}

// credit keeps the debt within the floor, which only a summary that lists an entry twice could pass.
func credit(e *table.Entry, weight, debt, floor int64) {
	e.Weight, e.Debt = e.Weight+weight, e.Debt+min(debt, floor-e.Debt)
}

func (j *join) link(at int, data []byte, weight int64, count int) {
	m, n := &j.members[at], int32(len(j.pieces))
	if m.count == 0 {
		m.first = n
	} else {
		j.pieces[m.last].next = n
	}
	j.pieces = append(roomy(j.pieces), piece{data, weight, -1})
	m.last, m.count, j.count = n, m.count+count, j.count+count
}

// sumKeys fills j.keys with the keys of a group.
func (j *join) sumKeys(m *member) *table.Table {
	t := &j.keys.Table
	t.Reset()
	add := func(key []byte, weight, debt int64) {
		at := place(t, key, sketches.Hash(key, j.seed))
		credit(&t.Entries()[at], weight, debt, m.floor)
	}
	for i := m.first; i >= 0 && m.count > 0; i = j.pieces[i].next {
		p := &j.pieces[i]
		if p.weight > 0 {
			add(p.data, p.weight, 0)
			continue
		}
		for c := (cursor{rest: p.data}); c.more(); {
			add(c.key())
		}
	}
	t.Floor = m.floor
	return t
}
