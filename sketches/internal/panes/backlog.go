package panes

import (
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

const (
	// backlogBytes is how much a Backlog holds before its oldest panes must go. It is
	// about a busy window's size, so that the young panes stay until they have merged.
	backlogBytes = 20 << 20
	// sendBytes is about the most that goes into one batch.
	sendBytes = 4 << 20
	// tidyEvery is the number of events after which panes are merged.
	tidyEvery = 1 << 15
)

// Backlog is a sender's own panes, for the records of an old log. Sent one by one, each
// record would be logged on every replica only to be merged away a moment later.
//
// It takes only a run of events that are neither late nor far ahead of each other. Such
// a run moves a window's clock just as its newest event would, seen twice. So the window
// ends at that time or later, and any pane that fits here fits there too.
type Backlog struct {
	timed
	// Later is the time of an event that will follow those of the next run, or zero.
	Later   int64
	grouped bool
	// events is how many it holds, and untidy how many have come since the last merge.
	events, untidy int64
	// bytes is at least the length of the panes.
	bytes int64
}

// NewBacklog returns a Backlog for a time window of frequent that is cut by key.
func NewBacklog(c sketches.Config) *Backlog {
	l := &Backlog{timed: *newWhole(c), grouped: c.Grouped}
	l.unsummed = true
	return l
}

// newWhole returns an empty window of frequent that has all slots.
func newWhole(c sketches.Config) *timed {
	home := sketches.Home{Slots: sketches.AllSlots()}
	if c.Grouped {
		return newTimed(c, home, newGrouped(c, home.Slots))
	}
	return newTimed(c, home, newTables(c, home.Slots))
}

// Events is the number of events held.
func (l *Backlog) Events() int64 { return l.events }

// Full reports whether Flush is due.
func (l *Backlog) Full() bool { return l.bytes >= backlogBytes }

// Add takes the longest run that it can from the start of e, and returns its length.
// It leaves the events near the wall clock, since a window may count those as of its own.
func (l *Backlog) Add(e *sketches.Events, wall int64) (taken int) {
	head, length := l.clock.head, l.clock.length
	if l.events == 0 {
		head = e.Clocks[0]
	}
	newest := wall - window.MaxAhead
	if head <= wall-length {
		// A later event ties the window to the wall clock. The first batch to tell of it
		// would make the panes in the next ones late, so these must all go before it.
		newest = min(newest, wall-length)
	}
	// An event that the window would set aside, or refuse, says nothing of its end.
	if l.events == 0 && l.Later != 0 && l.Later < head+length && l.Later <= wall+window.MaxAhead {
		head = max(head, min(l.Later, newest))
	}
	for _, time := range e.Clocks {
		if time < minTime || time > newest || time <= head-length || time >= head+length {
			break
		}
		head, taken = max(head, time), taken+1
	}
	if l.events+int64(taken) < 2 {
		return 0
	}
	l.clock.head = head
	var p *pane
	var had int
	for i, time := range e.Clocks[:taken] {
		if p == nil || time < p.first || time > p.last {
			// What the last pane has just taken is the best guess, and spares this one growing
			// in steps. Its whole size is not: records out of order come back to a large pane.
			before := p
			if p = l.paneAt(time); p.events == 0 && before != nil {
				p.entries.Grow((before.entries.Bytes() - had) * 9 / 8)
			}
			had = p.entries.Bytes()
		}
		key := e.Key(i)
		p.add(key, e.Weight(i))
		p.events++
		l.bytes += int64(len(key)) + 2
	}
	l.events += int64(taken)
	if l.untidy += int64(taken); l.untidy >= tidyEvery {
		l.tidy()
		l.untidy, l.bytes = 0, lengthOf(l.panes...)
	}
	return taken
}

// Flush makes b a batch of the oldest panes. The rest stay for the next.
func (l *Backlog) Flush(b *sketches.Batch) {
	l.tidy()
	work := workspaces.Get().(*workspace)
	defer workspaces.Put(work)
	b.Reset()
	var n int
	var bytes int64
	// Panes that are a window old must go first, or the window would take them for late.
	for ; n < len(l.panes) && (bytes < sendBytes || l.panes[n].last <= l.clock.head-l.clock.length); n++ {
		p := l.panes[n]
		if p.last <= l.clock.horizon() {
			*p = pane{first: p.first, last: p.last, events: p.events} // Only their number still matters.
		} else if p.entries.Len() > p.folded {
			l.fold(p, nil, work)
		}
		bytes, b.Count, b.Panes.Weight = bytes+lengthOf(p), b.Count+p.events, b.Panes.Weight+p.volume
	}
	b.Grouped, b.Panes.Head, b.Panes.Seed = l.grouped, l.clock.head, l.seed
	b.Panes.Data = encodePanes(slices.Grow(b.Panes.Data, int(bytes)), sketches.AllSlots(), l.panes[:n])
	l.panes = slices.Delete(l.panes, 0, n)
	l.events, l.untidy, l.bytes = l.events-b.Count, 0, lengthOf(l.panes...)
}

// lengthOf counts the bytes in use. Capacities depend on the allocator, and every run of
// a job must cut the same batches, whichever Go built it.
func lengthOf(panes ...*pane) (length int64) {
	for _, p := range panes {
		length += perPane + int64(p.entries.Bytes()+8*len(p.dropped))
		for _, grid := range p.grids {
			length += int64(len(grid))
		}
	}
	return length
}
