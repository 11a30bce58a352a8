// Package pick chooses the rows with which a synopsis answers a query.
//
//	p := pick.New(q, total, floor)
//	for each key held { p.Offer(key, count, lower, upper) }
//	return p.Partial(seed, slots, lookup)
package pick

import (
	"bytes"

	"github.com/hhcluster/hhcluster/sketches"
)

// Picker keeps the best rows offered, and the most that any other can weigh.
type Picker struct {
	keys      []string
	asked     map[string]bool // the set of keys; nil unless the query names some
	limit     int
	threshold int64
	total     int64
	unlisted  int64
	rows      []row // once it has limit rows, a heap with the last in rank on top
}

type row struct {
	key                 []byte
	count, lower, upper int64
}

// after reports whether r ranks after other.
func (r *row) after(other *row) bool {
	if r.count != other.count {
		return r.count < other.count
	}
	return bytes.Compare(r.key, other.key) > 0
}

// New starts an answer for a synopsis of that total, in which a key that is
// never offered weighs at most floor. The total is at most the stream's, so
// the threshold taken from it drops no row that the whole answer needs.
func New(q sketches.Query, total, floor int64) *Picker {
	p := &Picker{keys: q.Keys, limit: q.Limit(), threshold: q.Threshold(total), total: total, unlisted: max(floor, 0)}
	if len(q.Keys) > 0 {
		p.asked = make(map[string]bool, len(q.Keys))
		for _, key := range q.Keys {
			p.asked[key] = true
		}
	}
	return p
}

// Offer considers one key, which is borrowed until Partial returns. Every key
// held must be offered once, also for a query that names its keys: the others
// decide what an unlisted key can weigh.
func (p *Picker) Offer(key []byte, count, lower, upper int64) {
	r := row{key, count, lower, upper}
	switch {
	case p.asked != nil:
		if upper > p.unlisted && !p.asked[string(key)] {
			p.unlisted = upper
		}
	case upper < p.threshold:
		p.unlisted = max(p.unlisted, upper)
	case p.limit <= 0 || len(p.rows) < p.limit:
		p.rows = append(p.rows, r)
		if len(p.rows) == p.limit {
			for i := p.limit/2 - 1; i >= 0; i-- {
				p.sink(i)
			}
		}
	case r.after(&p.rows[0]):
		p.unlisted = max(p.unlisted, upper)
	default:
		p.unlisted = max(p.unlisted, p.rows[0].upper)
		p.rows[0] = r
		p.sink(0)
	}
}

// sink restores the heap below i. container/heap would cost an indirect call
// for each comparison.
func (p *Picker) sink(i int) {
	for {
		child := 2*i + 1
		if child+1 < len(p.rows) && p.rows[child+1].after(&p.rows[child]) {
			child++
		}
		if child >= len(p.rows) || !p.rows[child].after(&p.rows[i]) {
			return
		}
		p.rows[i], p.rows[child] = p.rows[child], p.rows[i]
		i = child
	}
}

// Lookup gives the bounds of any key, held or not.
type Lookup func(key []byte, hash uint64) (count, lower, upper int64)

// Partial ends the answer, filling Total, Rows, Unlisted and Slots. It calls
// lookup once for each distinct key that the query names and slots hold.
func (p *Picker) Partial(seed uint64, slots sketches.Range, lookup Lookup) sketches.Partial {
	out := sketches.Partial{Total: p.total, Unlisted: p.unlisted, Slots: slots.Len(), Rows: make([]sketches.Row, 0, len(p.rows))}
	for _, r := range p.rows {
		out.Rows = append(out.Rows, sketches.Row{Key: string(r.key), Count: r.count, Lower: r.lower, Upper: r.upper})
	}
	for _, key := range p.keys {
		raw := []byte(key)
		hash := sketches.Hash(raw, seed)
		if p.asked[key] && slots.Has(sketches.SlotOf(hash)) {
			delete(p.asked, key)
			count, lower, upper := lookup(raw, hash)
			out.Rows = append(out.Rows, sketches.Row{Key: key, Count: count, Lower: lower, Upper: upper})
		}
	}
	return out
}

// Least is the count that a row must reach to displace one that is held, or 0
// while there is room. A search can stop at what cannot reach it.
func (p *Picker) Least() int64 {
	if !p.Full() {
		return 0
	}
	return p.rows[0].count
}

// Outranked reports whether the row is too low in rank to be kept, or to have
// stayed.
func (p *Picker) Outranked(key []byte, count int64) bool {
	return p.Full() && (&row{key: key, count: count}).after(&p.rows[0])
}

// Full reports whether a row can enter only in place of another.
func (p *Picker) Full() bool { return p.limit > 0 && len(p.rows) == p.limit }
