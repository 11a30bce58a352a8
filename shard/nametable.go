package shard

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"sort"
)

const (
	// chunkNames is the length of a chunk. A table grows and shrinks by chunks,
	// so that millions of names are never copied at once.
	chunkNames = 256
	// A run is the names of one second, which share their times.
	runLength = 1000
)

// nameTable remembers one stream's names in order of arrival, in about 24 bytes
// each. It holds no pointer for a name, so the garbage collector does not visit them.
type nameTable struct {
	// Positions only grow. The names are at those from first up to end, and
	// chunks[0] is the chunk that has first.
	chunks     [][]packedName
	first, end uint64
	runs       []nameRun
	// horizon is the latest arrival of any name forgotten.
	horizon int64

	// index finds the newest record of a name, by linear probing. A cell is zero, or
	// a position's low 31 bits and inUse. The seed is random, since users choose
	// the names. Neither is part of the state that replicas share.
	index []uint32
	seed  maphash.Seed
}

const inUse = 1 << 31

// nameRun has the times of the names before position end that no earlier run has.
type nameRun struct {
	end uint64
	// age is rounded up, and arrival is the latest of the names'. So a name is
	// kept longer than its own times ask, never shorter.
	age, arrival int64
}

// packedName is 80 bits of a name's hash, 40 of its digest, and its outcome.
// Among 5 million names, a new one is mistaken for an old one once in 10^17 times.
type packedName struct{ hash, rest uint64 }

const (
	outcomeBits = 8
	digestBits  = 40
)

func packName(n Name, outcome code) packedName {
	high, low := binary.BigEndian.Uint64(n.Hash[:]), binary.BigEndian.Uint64(n.Hash[8:])
	digest := (n.Digest ^ n.Digest>>digestBits) & (1<<digestBits - 1)
	return packedName{high ^ low, (low<<digestBits|digest)<<outcomeBits | uint64(outcome)}
}

func (p packedName) outcome() code { return code(p.rest) }

func (p packedName) sameName(q packedName) bool {
	return p.hash == q.hash && (p.rest^q.rest)>>(digestBits+outcomeBits) == 0
}

func (p packedName) sameBody(q packedName) bool { return (p.rest^q.rest)>>outcomeBits == 0 }

func (t *nameTable) len() int { return int(t.end - t.first) }

func (t *nameTable) at(position uint64) packedName {
	return t.chunks[position/chunkNames-t.first/chunkNames][position%chunkNames]
}

func (t *nameTable) position(cell uint32) uint64 {
	return t.first + uint64((cell-uint32(t.first))&^inUse)
}

func (t *nameTable) home(p packedName) int {
	return int(maphash.Comparable(t.seed, p.hash) & uint64(len(t.index)-1))
}

// probe gives the cell that has p's name, or the empty one where it belongs.
func (t *nameTable) probe(p packedName) int {
	i := t.home(p)
	for t.index[i] != 0 && !t.at(t.position(t.index[i])).sameName(p) {
		i = (i + 1) & (len(t.index) - 1)
	}
	return i
}

// find gives the position of the newest record with p's name.
func (t *nameTable) find(p packedName) (position uint64, ok bool) {
	if t.len() == 0 {
		return 0, false
	}
	cell := t.index[t.probe(p)]
	return t.position(cell), cell != 0
}

func (t *nameTable) ageAt(position uint64) int64 {
	return t.runs[sort.Search(len(t.runs), func(i int) bool { return t.runs[i].end > position })].age
}

func (t *nameTable) add(p packedName, age, arrival int64) {
	t.push(p, age, arrival)
	if 4*t.len() > 3*len(t.index) {
		t.reindex()
		return
	}
	t.index[t.probe(p)] = uint32(t.end-1) | inUse
}

// push is add without the index.
func (t *nameTable) push(p packedName, age, arrival int64) {
	if t.end%chunkNames == 0 {
		t.chunks = append(t.chunks, nil)
	}
	chunk := &t.chunks[len(t.chunks)-1]
	if len(*chunk) == 0 && t.len() >= chunkNames {
		*chunk = make([]packedName, 0, chunkNames)
	}
	*chunk = append(*chunk, p)
	t.end++

	age = (age + runLength - 1) / runLength * runLength
	if len(t.runs) == 0 || t.runs[len(t.runs)-1].age != age {
		t.runs = append(t.runs, nameRun{age: age})
	}
	run := &t.runs[len(t.runs)-1]
	run.end, run.arrival = t.end, max(run.arrival, arrival)
}

// reindex makes the smallest index that is at most three quarters full.
func (t *nameTable) reindex() {
	if t.len() == 0 {
		*t = nameTable{horizon: t.horizon}
		return
	}
	t.index, t.seed = make([]uint32, 1<<bits.Len(uint(t.len()*4/3))), maphash.MakeSeed()
	for position := t.first; position < t.end; position++ {
		t.index[t.probe(t.at(position))] = uint32(position) | inUse
	}
}

// forgetOne forgets the oldest name, if it came no later than that age.
func (t *nameTable) forgetOne(age int64) bool {
	if t.len() == 0 || t.runs[0].age > age {
		return false
	}
	if i := t.probe(t.at(t.first)); t.position(t.index[i]) == t.first {
		t.vacate(i)
	}
	t.horizon = max(t.horizon, t.runs[0].arrival)
	if t.first++; t.first == t.runs[0].end {
		t.runs = t.runs[1:]
	}
	if t.first%chunkNames == 0 {
		t.chunks[0], t.chunks = nil, t.chunks[1:]
	}
	if 8*t.len() < len(t.index) {
		t.reindex()
	}
	return true
}

// vacate empties a cell, and moves back the later ones that a probe would then miss.
func (t *nameTable) vacate(hole int) {
	mask := len(t.index) - 1
	for i := (hole + 1) & mask; t.index[i] != 0; i = (i + 1) & mask {
		if home := t.home(t.at(t.position(t.index[i]))); (i-home)&mask >= (i-hole)&mask {
			t.index[hole], hole = t.index[i], i
		}
	}
	t.index[hole] = 0
}

func (t *nameTable) size() int64 {
	const perName, perChunk, perRun, perCell = 16, 24, 24, 4
	return int64(t.len()*perName + len(t.chunks)*perChunk + len(t.runs)*perRun + len(t.index)*perCell)
}

// clone copies the newest names up to quota, and any older ones that came after that age.
func (t *nameTable) clone(quota int, age int64) nameTable {
	twin, position := nameTable{horizon: t.horizon}, t.first
	for _, run := range t.runs {
		for ; position < run.end; position++ {
			if run.age <= age && int(t.end-position) > quota {
				twin.horizon = max(twin.horizon, run.arrival)
			} else {
				twin.push(t.at(position), run.age, run.arrival)
			}
		}
	}
	twin.reindex()
	return twin
}

func (t *nameTable) save(e *encoder) {
	e.int(t.horizon)
	e.uint(uint64(len(t.runs)))
	var b [16]byte
	position := t.first
	for _, run := range t.runs {
		e.int(run.age)
		e.int(run.arrival)
		e.uint(run.end - position)
		for ; position < run.end; position++ {
			p := t.at(position)
			binary.BigEndian.PutUint64(b[:], p.hash)
			binary.BigEndian.PutUint64(b[8:], p.rest)
			e.raw(b[:])
		}
	}
}

func (t *nameTable) load(d *decoder) {
	t.horizon = d.int()
	var b [16]byte
	for i, before := d.uint(), int64(-1); i > 0 && d.err == nil; i-- {
		age, arrival := d.int(), d.int()
		d.require(age > before && age%runLength == 0, "names out of order")
		before = age
		for j := d.upTo(uint64(2*maxQuota - t.len())); j > 0 && d.err == nil; j-- {
			d.raw(b[:])
			p := packedName{binary.BigEndian.Uint64(b[:]), binary.BigEndian.Uint64(b[8:])}
			d.require(p.outcome() < codeCount, "an unknown outcome")
			t.push(p, age, arrival)
		}
	}
	t.reindex()
}
