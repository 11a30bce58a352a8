package table

import (
	"encoding/binary"
	"math"
	"slices"
	"unsafe"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/keyhash"
)

// Packed is tables or events laid end to end with no index, at a few bytes
// more than their keys. A key may come many times. Floors, weights and debts
// all add up in a merge, so joining two is only a copy.
type Packed struct {
	Floor int64

	n int
	// data has, for each entry, twice its key's length, plus 1 if a weight and
	// a debt follow the key. Without them they are 1 and 0.
	data []byte
}

// entryBytes is about what an entry takes besides its key.
const entryBytes = 4

// Len is the number of entries.
func (p *Packed) Len() int { return p.n }

// Bytes is the length of the entries.
func (p *Packed) Bytes() int { return len(p.data) }

// Size is the memory held.
func (p *Packed) Size() int64 { return int64(cap(p.data)) }

// Add appends an entry, copying its key.
func (p *Packed) Add(key []byte, weight, debt int64) {
	p.n++
	start := len(p.data)
	if most := len(key) + 3*binary.MaxVarintLen64; most > cap(p.data)-start {
		p.data = slices.Grow(p.data, max(most, start/2))
	}
	entry := p.data[start:]
	if weight == 1 && debt == 0 {
		entry = append(binary.AppendUvarint(entry, 2*uint64(len(key))), key...)
	} else {
		entry = append(binary.AppendUvarint(entry, 2*uint64(len(key))+1), key...)
		entry = binary.AppendVarint(binary.AppendVarint(entry, weight), debt)
	}
	p.data = p.data[:start+len(entry)] // Only the length is stored, which the collector need not see.
}

// Grow makes room for that many more bytes.
func (p *Packed) Grow(bytes int) { p.data = slices.Grow(p.data, bytes) }

// Reserve makes room for that many more entries, whose keys take that many bytes.
func (p *Packed) Reserve(entries, keyBytes int) {
	p.Grow(keyBytes + 2*entries + 3*binary.MaxVarintLen64)
}

// Reset empties p and keeps its memory.
func (p *Packed) Reset() { *p = Packed{data: p.data[:0]} }

// Clip gives back the room for more entries, unless that is little.
func (p *Packed) Clip() {
	if cap(p.data) > len(p.data)+len(p.data)/8+stride {
		p.data = slices.Clone(p.data)
	}
}

// AddBatch appends all of a batch, with its floor.
func (p *Packed) AddBatch(b *sketches.Batch) {
	p.Floor += b.Floor
	p.Grow(len(b.Data) + entryBytes*b.Len())
	for i := range b.Len() {
		p.Add(b.Key(i), b.Weight(i), debtOf(b, i))
	}
}

// Join appends another.
func (p *Packed) Join(other *Packed) {
	p.Floor += other.Floor
	p.n += other.n
	p.data = append(p.data, other.data...)
}

// Each visits the entries in order, and reports whether they were well formed,
// as they are unless Load is asking. The keys are borrowed.
func (p *Packed) Each(visit func(key []byte, weight, debt int64)) bool {
	for rest := p.data; len(rest) > 0; {
		head, n := binary.Uvarint(rest)
		if n <= 0 || head/2 > uint64(min(len(rest)-n, sketches.MaxKeyLen)) {
			return false
		}
		key := rest[n : n+int(head/2)]
		rest = rest[n+len(key):]
		numbers := [2]int64{1, 0}
		for i := 0; head%2 == 1 && i < len(numbers); i++ {
			if numbers[i], n = binary.Varint(rest); n <= 0 {
				return false
			}
			rest = rest[n:]
		}
		visit(key, numbers[0], numbers[1])
	}
	return true
}

// Save writes the floor and the entries.
func (p *Packed) Save(w *codec.Writer) {
	w.Count(p.Floor)
	w.Bytes(p.data)
}

// Load reads what Save wrote, where the floor and the sum of the weights'
// magnitudes are each at most volume. Errors go to r.
func (p *Packed) Load(r *codec.Reader, volume int64, deletes bool) {
	*p = Packed{Floor: r.Count(), data: slices.Clone(r.Bytes(math.MaxInt))}
	sound := p.Floor <= volume
	formed := p.Each(func(_ []byte, weight, debt int64) {
		size := max(weight, -weight)
		sound = sound && (weight >= 0 || deletes) && size >= 0 && size <= volume && debt >= 0 && debt <= min(p.Floor, size)
		volume -= size
		p.n++
	})
	if !sound || !formed {
		r.Failf("a packed table is malformed, or does not fit its total")
	}
}

// Pack returns the table's packed form.
func (t *Table) Pack() Packed {
	p := Packed{Floor: t.Floor, data: make([]byte, 0, len(t.arena)+entryBytes*len(t.entries)+3*binary.MaxVarintLen64)}
	for i := range t.entries {
		e := &t.entries[i]
		p.Add(t.Key(e), e.Weight, e.Debt)
	}
	return p
}

// Unpack merges p into the table.
func (t *Table) Unpack(p *Packed, seed uint64) {
	t.Floor += p.Floor
	t.Expect(p)
	if p.Floor > 0 || p.n < blockLen {
		p.Each(func(key []byte, weight, debt int64) { t.credit(key, sketches.Hash(key, seed), weight, debt) })
		return
	}
	// Without a floor there are no debts, so the entries are plain events.
	const step = 4 * blockLen
	var hashes [step]uint64
	e := sketches.Events{Data: p.data, Keys: make([]sketches.Span, 0, step), Weights: make([]int64, 0, step)}
	add := func() {
		keyhash.All(hashes[:], e.Data, e.Keys, seed)
		t.Add(&e, 0, hashes[:e.Len()])
		e = sketches.Events{Data: e.Data[e.Keys[e.Len()-1].End:], Keys: e.Keys[:0], Weights: e.Weights[:0]}
	}
	p.Each(func(key []byte, weight, _ int64) {
		if e.Len() == step {
			add()
		}
		start := cap(e.Data) - cap(key) // Both end where p.data does.
		e.Keys, e.Weights = append(e.Keys, sketches.Span{Start: uint32(start), End: uint32(start + len(key))}), append(e.Weights, weight)
	})
	add()
}

// UnpackHeavy is Unpack but for the entries that do not rise above their floor, which
// can be most of them. It reports whether it left any out. The bounds hold without them.
func (t *Table) UnpackHeavy(p *Packed, seed uint64) (left bool) {
	if p.Floor == 0 {
		t.Unpack(p, seed)
		return false
	}
	t.Floor += p.Floor
	p.Each(func(key []byte, weight, debt int64) {
		if weight > debt {
			t.credit(key, sketches.Hash(key, seed), weight, debt)
		} else {
			left = true
		}
	})
	return left
}

// UnpackLight raises the lower bounds of the keys held by what UnpackHeavy left out.
func (t *Table) UnpackLight(p *Packed, seed uint64) {
	p.Each(func(key []byte, weight, debt int64) {
		if weight > debt {
			return
		}
		if e := t.Find(key, sketches.Hash(key, seed)); e != nil {
			e.Weight, e.Debt = e.Weight+weight, e.Debt+min(debt, t.Floor-e.Debt)
		}
	})
}

// Expect gives an empty table room for p's keys, which spares it growing in steps.
func (t *Table) Expect(p *Packed) {
	if t.Len() > 0 {
		return
	}
	t.entries, t.arena = slices.Grow(t.entries, p.n), slices.Grow(t.arena, len(p.data)+stride)
	if p.n > t.index.Room() {
		t.reindex(p.n)
	}
}

// Place is the index in Entries of the key's entry, which it makes if need be.
func (t *Table) Place(key []byte, hash uint64) int {
	e := t.Find(key, hash)
	if e == nil {
		e = t.Insert(key, hash)
	}
	return int((uintptr(unsafe.Pointer(e)) - uintptr(unsafe.Pointer(&t.entries[0]))) / unsafe.Sizeof(*e))
}

// Trim purges the table if it has more than capacity entries.
func (t *Table) Trim(capacity int) {
	if t.Len() > capacity {
		t.Purge(capacity, nil)
	}
}

// TrimPlaces is Trim, and returns each entry's new place, or -1 if it left.
func (t *Table) TrimPlaces(capacity int) []int32 {
	rise := int64(-1)
	if t.Len() > capacity {
		rise = t.Ranked(capacity / 2)
	}
	places, kept := make([]int32, t.Len()), int32(0)
	for i := range places {
		if places[i] = -1; t.entries[i].Surplus() > rise {
			places[i] = kept
			kept++
		}
	}
	if rise >= 0 {
		t.Raise(rise, nil)
	}
	return places
}

// Total sets the totals of a batch that has no floor from its entries.
func Total(b *sketches.Batch) {
	var tally Tally
	for i, hash := range b.Hashes {
		tally.add(hash, b.Weight(i))
	}
	b.Totals = tally.drain(b.Totals[:0])
}
