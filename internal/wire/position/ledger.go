package position

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// Entry is what one shard knows of one source of one stream.
type Entry struct {
	// Stream is the stream's origin.
	Stream uint64
	Source string
	// Token is zero while nobody holds the source. Number is that of the latest mark.
	Epoch, Token, Number uint64
	// Heard is when that mark came, in Unix milliseconds, or zero if none ever has.
	Heard   int64
	Reading []byte
	Status  Status
	// LastTrack is the highest id so far. One up to it that Tracks lacks is retired.
	LastTrack uint64
	// Tracks is in the order of the ids.
	Tracks []Progress
}

// Progress is how far one shard has got in one track.
type Progress struct {
	// Mark is the latest, and Begin the offset of the first.
	Mark  Track
	Begin int64
	// Offset is where the latest part ended, or the mark if that is further.
	Offset int64
	// CountedIn is the id that the stream had for the latest part. A reset raises it.
	CountedIn uint64
}

func (e *Entry) search(track uint64) (int, bool) {
	return slices.BinarySearchFunc(e.Tracks, track, func(p Progress, id uint64) int { return cmp.Compare(p.Mark.ID, id) })
}

func (e *Entry) clone() Entry {
	twin := *e
	twin.Tracks = slices.Clone(e.Tracks)
	return twin
}

func (e *Entry) size() int64 {
	const perEntry, perTrack = 256, 64
	size := perEntry + len(e.Source) + len(e.Reading) + len(e.Status.Holder)
	for i := range e.Tracks {
		size += perTrack + len(e.Tracks[i].Mark.Note)
	}
	return int64(size)
}

// Ledger is one shard's entries. They never expire. The zero value is empty.
type Ledger struct {
	// byStream has each stream's entries by Key.
	byStream map[uint64]map[uint64]*Entry
	size     int64
}

// Size is about how many bytes l holds.
func (l *Ledger) Size() int64 { return l.size }

// Put adds an entry that Entries gave.
func (l *Ledger) Put(e Entry) {
	if l.byStream == nil {
		l.byStream = map[uint64]map[uint64]*Entry{}
	}
	if l.byStream[e.Stream] == nil {
		l.byStream[e.Stream] = map[uint64]*Entry{}
	}
	l.byStream[e.Stream][Key(e.Source)] = &e
	l.size += e.size()
}

// Streams lists the streams that have entries, in ascending order.
func (l *Ledger) Streams() []uint64 { return slices.Sorted(maps.Keys(l.byStream)) }

// Entries copies a stream's entries, in a fixed order.
func (l *Ledger) Entries(stream uint64) (entries []Entry) {
	for _, key := range slices.Sorted(maps.Keys(l.byStream[stream])) {
		entries = append(entries, l.byStream[stream][key].clone())
	}
	return entries
}

// Summaries is every entry without its tracks and Reading, in no order.
func (l *Ledger) Summaries() (entries []Entry) {
	for _, sources := range l.byStream {
		for _, e := range sources {
			entries = append(entries, Entry{Stream: e.Stream, Source: e.Source, Epoch: e.Epoch, Heard: e.Heard, Status: e.Status})
		}
	}
	return entries
}

// Clone returns a copy of l that changes by itself.
func (l *Ledger) Clone() (twin Ledger) {
	for _, sources := range l.byStream {
		for _, e := range sources {
			twin.Put(e.clone())
		}
	}
	return twin
}

// Forget frees a stream's entries.
func (l *Ledger) Forget(stream uint64) {
	for _, e := range l.byStream[stream] {
		l.size -= e.size()
	}
	delete(l.byStream, stream)
}

// Release makes every holder take its source again. It is for a shard that has
// gone back in time, and may lack what a holder has sent.
func (l *Ledger) Release() {
	for _, sources := range l.byStream {
		for _, e := range sources {
			e.Token = 0
		}
	}
}

// Admit reports whether a part for that stream is still to be counted. If it then
// is, call Advance.
func (l *Ledger) Admit(stream uint64, r Range) (unseen bool, _ error) {
	e := l.byStream[stream][r.Source]
	if err := e.heldBy(r.Epoch); err != nil {
		return false, err
	}
	switch i, kept := e.search(r.Track); {
	case r.Track > e.LastTrack:
		return false, ErrUnheld
	case !kept || r.To <= e.Tracks[i].Offset:
		return false, nil
	case r.From < e.Tracks[i].Offset:
		return false, fmt.Errorf("%w: the shard has only some of the range", ErrUnheld)
	}
	return true, nil
}

// Advance notes that a part which Admit let in is counted, while the stream has that id.
func (l *Ledger) Advance(stream uint64, r Range, id uint64) {
	e := l.byStream[stream][r.Source]
	i, _ := e.search(r.Track)
	e.Tracks[i].Offset, e.Tracks[i].CountedIn = r.To, id
}

// CountedIn is that of the track of a part which Admit took for a repeat, or zero.
func (l *Ledger) CountedIn(stream uint64, r Range) uint64 {
	e := l.byStream[stream][r.Source]
	if i, kept := e.search(r.Track); kept {
		return e.Tracks[i].CountedIn
	}
	return 0
}

// Renumber follows a restore, which adds base to the streams' ids.
func (l *Ledger) Renumber(base uint64) {
	for _, sources := range l.byStream {
		for _, e := range sources {
			for i := range e.Tracks {
				if p := &e.Tracks[i]; p.CountedIn != 0 {
					p.CountedIn += base
				}
			}
		}
	}
}

// heldBy may be called on nil.
func (e *Entry) heldBy(epoch uint64) error {
	switch {
	case e != nil && e.Epoch > epoch:
		return ErrFenced
	case e == nil || e.Epoch < epoch || e.Token == 0:
		return ErrUnheld
	}
	return nil
}

// Take gives the source to o's sender, unless another has that epoch or a later
// one. Either way it returns the entries of o's streams, by which Merge tells.
func (l *Ledger) Take(o *Order) (entries []Entry, _ error) {
	key, free := Key(o.Source), true
	for _, s := range o.Streams {
		switch e := l.byStream[s.ID][key]; {
		case e == nil && len(l.byStream[s.ID]) >= maxSources:
			return nil, fmt.Errorf("a stream has at most %d sources; go on with an existing one by --source, or use a new stream", maxSources)
		case e == nil:
		case e.Source != o.Source:
			return nil, errors.New("another source's name has the same hash; choose another with --source")
		case e.Epoch > o.Epoch, e.Epoch == o.Epoch && e.Token != o.Token:
			free = false
		}
	}
	for _, s := range o.Streams {
		if l.byStream[s.ID][key] == nil {
			l.Put(Entry{Stream: s.ID, Source: o.Source})
		}
		e := l.byStream[s.ID][key]
		if free && e.Epoch < o.Epoch {
			e.Epoch, e.Token, e.Number = o.Epoch, o.Token, 0
		}
		entries = append(entries, e.clone())
	}
	return entries, nil
}

// Mark applies a mark that came at that time, in Unix milliseconds.
func (l *Ledger) Mark(o *Order, at int64) error {
	key := Key(o.Source)
	for _, s := range o.Streams {
		e := l.byStream[s.ID][key]
		if err := e.heldBy(o.Epoch); err != nil {
			return err
		}
		added := 0
		for _, t := range o.Tracks {
			if t.ID > e.LastTrack {
				added++
			}
		}
		if len(e.Tracks)+added > MaxTracks {
			return errTracks
		}
	}
	for _, s := range o.Streams {
		if e := l.byStream[s.ID][key]; e.Number < o.Number {
			l.size -= e.size()
			if e.mark(o, at); o.Number == 1 {
				e.Reading = s.Reading
			}
			l.size += e.size()
		}
	}
	return nil
}

func (e *Entry) mark(o *Order, at int64) {
	e.Number, e.Heard, e.Status = o.Number, max(at, 1), o.Status
	for _, t := range o.Tracks {
		if i, kept := e.search(t.ID); kept {
			e.Tracks[i].Mark, e.Tracks[i].Offset = t, max(e.Tracks[i].Offset, t.Offset)
		} else if t.ID > e.LastTrack {
			e.Tracks, e.LastTrack = append(e.Tracks, Progress{Mark: t, Begin: t.Offset, Offset: t.Offset}), t.ID
		}
	}
	for _, id := range o.Retire {
		if i, kept := e.search(id); kept {
			e.Tracks = slices.Delete(e.Tracks, i, i+1)
		}
	}
}
