package panes

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/groups"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// The panes of a Backlog travel in a batch: their slots, their number, and then each as
// a window saves it, with the number of its events. In a part, a pane keeps the volume
// of the whole, and only the part with the first slot has the number, so that late
// events are reported once.
const sentName, sentVersion = "panes", 1

func encodePanes(dst []byte, slots sketches.Range, panes []*pane) []byte {
	buffer := bytes.NewBuffer(dst)
	w := codec.NewWriter(buffer, sentName, sentVersion)
	w.Uint(uint64(slots.Start))
	w.Uint(uint64(slots.End))
	w.Len(len(panes))
	for _, p := range panes {
		p.save(w, true)
		w.Count(p.events)
	}
	_ = w.Close() // A buffer takes every write.
	return buffer.Bytes()
}

func decodePanes(data []byte) (slots sketches.Range, panes []*pane, _ error) {
	r := codec.Open(data, sentName, sentVersion)
	slots = sketches.Range{Start: int(r.Count()), End: int(r.Count())}
	for i := r.Len(mostPanes); i > 0 && r.Err() == nil; i-- {
		p := loadPane(r, true, false)
		p.events, panes = r.Count(), append(panes, p)
	}
	return slots, panes, r.Close()
}

// slotOf is the slot of an entry's key, or of its group.
func slotOf(key []byte, seed uint64, grouped bool) int {
	if grouped {
		return groups.SlotOf(key, seed)
	}
	return sketches.SlotOf(sketches.Hash(key, seed))
}

// Check reports whether the panes of a whole batch keep the promises of a stream.
func Check(c sketches.Config, b *sketches.Batch) error {
	panes, err := newWhole(c).receive(b)
	if err != nil {
		return err
	}
	var events, total int64
	for _, p := range panes {
		events, total = window.Sum(events, p.events), total+p.total
		// This is Φ, as in table.Purge: the weight left out must pay for the floor.
		unpaid := p.volume
		p.entries.Each(func(_ []byte, weight, debt int64) { unpaid -= weight - debt })
		if p.entries.Floor > unpaid/table.Width(c.Epsilon) {
			return fmt.Errorf("a pane's floor of %d is too high for epsilon %g; build the batch with this stream's settings", p.entries.Floor, c.Epsilon)
		}
	}
	if events != b.Count || events == 0 || total != b.Panes.Weight {
		return errors.New("the batch's panes do not add up to its events and its weight")
	}
	return nil
}

// receive decodes the panes of a batch, which must be sound and for the window's slots.
func (t *timed) receive(b *sketches.Batch) ([]*pane, error) {
	if !t.clock.spread || t.counter.deletes() {
		return nil, errors.New("the batch has panes, which this window does not take; build it with this stream's settings")
	}
	got, panes, err := decodePanes(b.Panes.Data)
	if err != nil {
		return nil, err
	}
	sender := timed{clock: clock{spread: true, head: b.Panes.Head}}
	sound := got == t.slots && b.Panes.Head >= minTime && b.Panes.Head <= maxTime
	before, volume, events := int64(minTime-1), int64(0), int64(0)
	for _, p := range panes {
		sound = sound && p.first > before && sender.holds(p) && p.total >= 0 && t.counter.check(p) == nil
		if p.entries.Each(func(key []byte, _, _ int64) { sound = sound && t.slots.Has(slotOf(key, t.seed, b.Grouped)) }); !sound {
			break
		}
		before, volume, events = p.last, window.Sum(volume, p.volume), window.Sum(events, p.events)
	}
	if !sound || volume < 0 || volume > b.Panes.Weight || events < 0 || events > b.Count {
		return nil, fmt.Errorf("%w: the batch has a pane that is out of place or contradicts itself", sketches.ErrCorrupt)
	}
	return panes, nil
}

// addPanes takes in a sender's panes. Those that end by lateUntil were late as they came.
func (t *timed) addPanes(panes []*pane, lateUntil int64) (missed sketches.Missed) {
	for _, sent := range panes {
		switch {
		case sent.last <= lateUntil:
			missed.Late += sent.events
		case t.clock.mode == unset || !t.holds(sent):
			// The sender's clock is ahead, and so are its records.
			missed.Future += sent.events
		case sent.last > t.clock.horizon() && sent.total > 0:
			t.paneAt(sent.first) // tidy joins the two, if they differ.
			p := t.paneAt(sent.last)
			sent.last, sent.events = p.last, 0
			if p.join(sent); p.entries.Len() == 0 && p.entries.Floor == 0 {
				p.entries = sent.entries
			} else {
				p.entries.Join(&sent.entries)
			}
		}
	}
	return missed
}

// Cut divides the panes of a batch that Check has passed, or of a part of one, among
// ranges of slots that are sorted and disjoint.
func Cut(b *sketches.Batch, ranges []sketches.Range) ([][]byte, error) {
	slots, panes, err := decodePanes(b.Panes.Data)
	if err != nil {
		return nil, err
	}
	var owner [sketches.Slots]int
	for slot := range owner {
		owner[slot] = len(ranges) // which stands for no range
	}
	for i, r := range ranges {
		for slot := r.Start; slot < r.End; slot++ {
			owner[slot] = i
		}
	}
	counter := tables{slots: slots}
	rows := make([][]*pane, len(ranges))
	for _, p := range panes {
		parts := make([]pane, len(ranges)+1)
		for i, r := range ranges {
			parts[i], _ = counter.narrow(p, r)
			parts[i].entries.Grow(p.entries.Bytes() * r.Len() / slots.Len())
		}
		p.entries.Each(func(key []byte, weight, debt int64) {
			part := &parts[owner[slotOf(key, b.Panes.Seed, b.Grouped)]]
			part.total += weight
			part.entries.Add(key, weight, debt)
		})
		for _, summary := range p.grids {
			summaries, totals := groups.Cut(summary, b.Panes.Seed, ranges)
			for i := range ranges {
				parts[i].grids, parts[i].total = append(parts[i].grids, summaries[i]), parts[i].total+totals[i]
			}
		}
		parts[owner[0]].events = p.events
		for i := range ranges {
			if part := &parts[i]; part.total > 0 || part.events > 0 {
				part.first, part.last, part.volume, part.entries.Floor, part.folded = p.first, p.last, p.volume, p.entries.Floor, part.entries.Len()
				rows[i] = append(rows[i], part)
			}
		}
	}
	encoded := make([][]byte, len(ranges))
	for i, r := range ranges {
		encoded[i] = encodePanes(make([]byte, 0, len(b.Panes.Data)*r.Len()/slots.Len()*9/8), r, rows[i])
	}
	return encoded, nil
}
