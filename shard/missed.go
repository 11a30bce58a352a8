package shard

import (
	"encoding/binary"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

// maxMisses is how many batches' misses a shard keeps. The retry of an older
// batch still counts once, but its reply reports no missed events.
const maxMisses = 1024

// misses records, for the latest batches that had any, the events that a time
// window turned away, so that a retry gets the reply of the first try.
type misses []miss

type miss struct {
	id BatchID
	sketches.Missed
	// home is 1 plus a slot of the part's keys, if the window is cut by key. Only that
	// slot's owner keeps the miss after a split, since the sender adds up all replies.
	home uint64
}

// spare is a field that the kind of id leaves at zero, and in which home is saved.
func (id *BatchID) spare() *uint64 {
	if id.Name.Hash == [16]byte{} {
		return &id.Name.Digest
	}
	return &id.Sequence.Seq
}

// identity is the part of id that every try has in common.
func identity(id BatchID) BatchID {
	if !id.Name.IsZero() {
		return BatchID{Name: id.Name}
	}
	return BatchID{Sequence: Sequence{Session: id.Sequence.Session, Seq: id.Sequence.Seq}}
}

func (m *misses) add(id BatchID, b *sketches.Batch, d *Definition) {
	if b.Missed == (sketches.Missed{}) || !id.Range.IsZero() {
		return
	}
	next := miss{id: identity(id), Missed: b.Missed}
	if b.HasPanes() {
		next.home = 1 // Only the first slot's part counts their events.
	} else if d.config.Spread {
		next.home = 1 + uint64(sketches.SlotOf(b.Hashes[0]))
	}
	*m = append((*m)[max(0, len(*m)+1-maxMisses):], next)
}

// within is the misses that a child with those slots answers for.
func (m misses) within(slots sketches.Range) misses {
	return slices.DeleteFunc(slices.Clone(m), func(x miss) bool { return x.home != 0 && !slots.Has(int(x.home-1)) })
}

// find returns what the window missed of a batch that was applied before.
func (m misses) find(id BatchID) sketches.Missed {
	id = identity(id)
	for _, earlier := range slices.Backward(m) {
		if earlier.id == id {
			return earlier.Missed
		}
	}
	return sketches.Missed{}
}

func (m misses) save(e *encoder) {
	e.uint(uint64(len(m)))
	for i := range m {
		id := m[i].id
		*id.spare() = m[i].home
		e.raw(id.Name.Hash[:])
		for _, v := range []uint64{id.Name.Digest, id.Sequence.Session, id.Sequence.Seq, uint64(m[i].Late), uint64(m[i].Future)} {
			e.uint(v)
		}
	}
}

func (m *misses) load(d *decoder) {
	for i := d.upTo(maxMisses); i > 0 && d.err == nil; i-- {
		var id BatchID
		d.raw(id.Name.Hash[:])
		id.Name.Digest, id.Sequence.Session, id.Sequence.Seq = d.uint(), d.uint(), d.uint()
		home := *id.spare()
		*id.spare() = 0
		*m = append(*m, miss{id, sketches.Missed{Late: d.int(), Future: d.int()}, home})
	}
}

func missedReply(m sketches.Missed) []byte {
	if m == (sketches.Missed{}) {
		return nil
	}
	return binary.AppendUvarint(binary.AppendUvarint(nil, uint64(m.Late)), uint64(m.Future))
}

// MissedIn reads from the result of a write what a time window turned away.
func MissedIn(result []byte) sketches.Missed {
	if len(result) < 2 || code(result[0]) != codeOK {
		return sketches.Missed{}
	}
	in := cursor{rest: result[1:]}
	return sketches.Missed{Late: int64(in.uvarint()), Future: int64(in.uvarint())}
}
