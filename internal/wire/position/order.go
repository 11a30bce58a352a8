package position

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/zeebo/xxh3"
)

// These limits decide what a command does, so they belong to its version.
const (
	// MaxName is the length of the longest name of a source.
	MaxName = 1024
	// MaxNote is the length of the longest Track.Note.
	MaxNote = 2 << 10
	// MaxTracks is the most tracks of one source.
	MaxTracks = 4096

	maxSources = 10_000
	maxReading = 16 << 10
	maxLabel   = 256
)

// The reasons for which a Ledger refuses.
var (
	// ErrFenced means that a later holder has the source.
	ErrFenced = errors.New("another process has taken the source over")
	// ErrUnheld means that the shard does not know the holder as it should, as after
	// a restore. The holder must take the source again.
	ErrUnheld = errors.New("the source must be taken again")
)

// Key stands for a source's name in each of its batches.
func Key(name string) uint64 { return xxh3.HashString(name) }

// Header is the HTTP header that holds a Range.
const Header = "Hh-Source-Range"

// Range is the id of a batch: it has the records of one track from offset From
// up to, and not including, To.
type Range struct {
	// Source is the Key of the source's name.
	Source, Epoch, Track uint64
	From, To             int64
}

// IsZero reports whether r is no range.
func (r Range) IsZero() bool { return r.Epoch == 0 }

// Valid reports whether r could come from a holder.
func (r Range) Valid() bool { return r.Epoch > 0 && r.Track > 0 && 0 <= r.From && r.From < r.To }

// String gives the value of Header.
func (r Range) String() string {
	return fmt.Sprintf("%d %d %d %d %d", r.Source, r.Epoch, r.Track, r.From, r.To)
}

// ParseRange reads the value of Header.
func ParseRange(text string) (r Range, _ error) {
	if _, err := fmt.Sscan(text, &r.Source, &r.Epoch, &r.Track, &r.From, &r.To); err != nil || !r.Valid() || r.String() != text {
		return Range{}, fmt.Errorf(`%s must be five numbers, "source epoch track from to"; it is for hhctl, so name a batch with Idempotency-Key instead`, Header)
	}
	return r, nil
}

// Track is a place in one of a source's sequences.
type Track struct {
	// ID is above zero. A new track has a higher one than any before it.
	ID     uint64 `json:"id"`
	Offset int64  `json:"offset"`
	// Note is what the next holder needs to go on from Offset.
	Note []byte `json:"note,omitempty"`
}

// Status is the holder's own account, for people and monitors.
type Status struct {
	Kind   string `json:"kind"`
	Holder string `json:"holder"`
	// Position adds up the offsets of all tracks, of which Retired is the share of
	// those that are no longer kept. Lag is what is still to be counted.
	Position int64 `json:"position"`
	Retired  int64 `json:"retired"`
	Lag      int64 `json:"lag"`
	// Gaps counts the times that records were gone before they could be read, and
	// Lost adds up the sizes that are known.
	Gaps    int64 `json:"gaps"`
	Lost    int64 `json:"lost"`
	Stopped bool  `json:"stopped"`
}

// Stream is one of the streams that a source fills.
type Stream struct {
	Name string `json:"name"`
	// ID is the stream's id. On the way to the shards it is the stream's origin,
	// which neither a reset nor a restore changes.
	ID uint64 `json:"id"`
	// Reading says how the holder makes this stream's events. A range that some
	// shards have must be read in the same way for the rest.
	Reading []byte `json:"reading,omitempty"`
}

// Order takes a source or marks its progress. Applying it twice does no more
// than applying it once.
type Order struct {
	Source  string   `json:"source"`
	Streams []Stream `json:"streams"`
	Epoch   uint64   `json:"epoch"`
	// Token is random, and tells apart two processes that want the same epoch.
	Token uint64 `json:"token"`
	// Number is zero to take the source. An epoch's marks are numbered from 1, and
	// the first has every track and each stream's Reading.
	Number uint64 `json:"number,omitempty"`
	// Tracks, in the order of their ids, are complete on every shard up to their
	// offsets. Retire lists those that will never be read again.
	Tracks []Track  `json:"tracks,omitempty"`
	Retire []uint64 `json:"retire,omitempty"`
	Status Status   `json:"status"`
}

// CheckName says why name cannot be a source's.
func CheckName(name string) error {
	if name == "" || len(name) > MaxName || !utf8.ValidString(name) {
		return fmt.Errorf("a source's name must be 1 to %d bytes of UTF-8", MaxName)
	}
	return nil
}

// Check says why no holder could have given o.
func (o *Order) Check() error {
	switch {
	case len(o.Streams) == 0 || o.Epoch == 0 || o.Epoch >= 1<<62 || o.Token == 0:
		return errors.New("an order needs streams, an epoch and a token")
	case len(o.Tracks) > MaxTracks || len(o.Retire) > MaxTracks:
		return errTracks
	case len(o.Status.Kind) > maxLabel || len(o.Status.Holder) > maxLabel:
		return fmt.Errorf("a source's kind and holder have at most %d bytes", maxLabel)
	}
	for _, s := range o.Streams {
		if len(s.Reading) > maxReading {
			return fmt.Errorf("the input flags of a source take at most %d bytes", maxReading)
		}
	}
	var last uint64
	for _, t := range o.Tracks {
		if t.ID <= last || t.Offset < 0 || len(t.Note) > MaxNote {
			return fmt.Errorf("tracks need rising ids from 1, offsets from 0, and notes of at most %d bytes", MaxNote)
		}
		last = t.ID
	}
	return CheckName(o.Source)
}

var errTracks = fmt.Errorf("a source has at most %d files; divide them among several", MaxTracks)
