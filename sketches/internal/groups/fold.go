package groups

import (
	"bytes"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// Fold makes one summary of a part and a batch, which may be nil. The same stretch of
// the whole stream, over all shards, weighs at least known.
func (r Rules) Fold(p Part, b *sketches.Batch, known int64) []byte {
	j := newJoin(r.seed)
	defer j.release()
	if j.read([]Part{p}, everything); b != nil {
		j.readBatch(b)
	}

	groups := &j.groups.Table
	entries := groups.Entries()
	// No floor passes limit, which is εN, even with its group's slack added.
	limit := known / r.width
	// A group with more surplus than favouredOver keeps ownKeys.
	cut, favouredOver := purge{}, int64(-1)
	if j.crowded = j.crowded || len(entries) > r.maxGroups; j.crowded {
		cut = newPurge(groups, r.aim, limit-groups.Floor)
		if len(entries) > r.favoured {
			favouredOver = groups.Ranked(r.favoured + 1)
		}
	}
	kept := 0
	for i, trial := 0, cut; i < len(entries); i++ {
		if e := &entries[i]; trial.spares(e) {
			kept++
		} else {
			j.lost[sketches.SlotOf(e.Hash)] += e.Weight
		}
	}
	j.floor += cut.rise

	even, perKey := r.aim/max(kept, 1), max(known/r.capacity, 1)
	if j.count <= r.aim {
		even = r.aim
	}
	out := j.appendTo(j.out[:0], r.slots)
	for i := range entries {
		e := &entries[i]
		if !cut.spares(e) {
			continue
		}
		room := max(even, int(min(e.Weight/perKey, math.MaxInt32)))
		if e.Surplus() > favouredOver {
			room = max(room, ownKeys)
		}
		g := group{name: groups.Key(e), weight: e.Weight, debt: e.Debt + cut.rise}
		j.keepKeys(&g, &j.members[i], room, limit-groups.Slack(e))
		out = g.appendTo(out)
	}
	j.out = out
	return bytes.Clone(out)
}

// keepKeys gives g its keys: at most room, unless that would raise its floor above limit.
func (j *join) keepKeys(g *group, m *member, room int, limit int64) {
	g.floor = m.floor
	switch {
	case m.count == 0:
	case room == 0 && g.weight <= limit:
		g.floor = g.weight
	case m.first == m.last && m.count <= room:
		p := &j.pieces[m.first]
		if g.count, g.keys = m.count, p.data; p.weight > 0 {
			j.packed = appendKey(j.packed[:0], p.data, p.weight, 0)
			g.keys = j.packed
		}
	default:
		t := j.sumKeys(m)
		cut, entries, packed := newPurge(t, room, limit-m.floor), t.Entries(), j.packed[:0]
		for i := range entries {
			if e := &entries[i]; cut.spares(e) {
				packed = appendKey(packed, t.Key(e), e.Weight, e.Debt+cut.rise)
				g.count++
			}
		}
		g.floor, g.keys, j.packed = m.floor+cut.rise, packed, packed
	}
}

// purge is the Misra-Gries step: the floor rises, and the entries that it reaches
// leave. The zero value spares all.
type purge struct {
	active bool
	rise   int64
	// ties is how many more entries stay although the floor has just reached them.
	ties int
}

// newPurge leaves at most room entries, unless that takes a rise of more than most.
func newPurge(t *table.Table, room int, most int64) purge {
	if t.Len() <= room {
		return purge{}
	}
	p := purge{active: true, rise: max(min(t.Ranked(room+1), most), 0), ties: min(room, fewKeys)}
	entries := t.Entries()
	for i := 0; i < len(entries) && p.ties > 0; i++ {
		if entries[i].Surplus() > p.rise {
			p.ties--
		}
	}
	return p
}

// spares is asked about each entry once, in order.
func (p *purge) spares(e *table.Entry) bool {
	if surplus := e.Surplus(); !p.active || surplus != p.rise || p.ties == 0 {
		return !p.active || surplus > p.rise
	}
	p.ties--
	return true
}
