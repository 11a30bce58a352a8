package sketches

import (
	"errors"
	"io"
	"time"
)

// Errors that callers tell apart. They come wrapped, with the details.
var (
	// ErrOverflow means that a count would not fit in 63 bits.
	ErrOverflow = errors.New("the total weight would pass 2^63-1")
	// ErrNoDeletes means that a negative weight met an algorithm that only adds.
	ErrNoDeletes = errors.New("this algorithm cannot delete; use --algorithm hcount for deletions and negative weights")
	// ErrCorrupt means that bytes are not what Save or an encoder wrote.
	ErrCorrupt = errors.New("corrupt data")
)

// Synopsis summarises the events of one stream that fall in a range of slots.
// Query, Size and Save change nothing and may run together; the rest needs the
// synopsis to itself.
type Synopsis interface {
	// Apply adds a batch whose keys lie in the synopsis's slots. It keeps no
	// reference to b, and changes nothing when it returns an error other than
	// ErrScratch.
	Apply(b *Batch) error
	// Query answers for the synopsis's slots; package merge makes the answer.
	Query(q Query) (Partial, error)
	// Narrow gives up the slots outside r. To split a synopsis, clone it by Save
	// and Load, and narrow each of the two to one half of the slots. Together they
	// then answer for the original.
	Narrow(r Range) error
	// Size is about how many bytes of memory the synopsis holds now.
	Size() int64
	// Save writes the state. Equal histories give equal bytes, whether or not
	// they were interrupted by Save and Load.
	Save(w io.Writer) error
	// Load fills a new synopsis, of the same Config and slots, with what Save
	// wrote. It reads r to its end.
	Load(r io.Reader) error
}

// Detacher is a Synopsis whose queries may take too long to run under a lock.
type Detacher interface {
	// Detach quickly captures what q needs, and changes nothing. The function that
	// it returns does the slow work, and needs no lock. That function must be
	// called exactly once, and answers for the synopsis as it was at Detach.
	Detach(q Query) func() (Partial, error)
}

// Deferrer is a Synopsis whose Apply may take so long that a shard does it in the
// background. The shard must then know the outcome beforehand.
type Deferrer interface {
	// TakesLong reports whether Apply(b) may take far longer than reading b.
	TakesLong(b *Batch) bool
	// Checker returns a function that, given the coming batches in order, quickly
	// tells what Apply will return for each, unless that is ErrScratch. The
	// function does not touch the synopsis.
	Checker() func(b *Batch) error
}

// Home is what a synopsis is given by the shard or the program that holds it.
type Home struct {
	// Slots is the part of the key space that it answers for.
	Slots Range
	// Scratch takes what does not fit in memory. It may be nil: see Create.
	Scratch Scratch
	// Offline makes a window of dated events end at the newest of them, and never
	// at the wall clock. It is for counting a file.
	Offline bool
}

// Shape says how far events may be summarised before an algorithm sees them.
type Shape uint8

const (
	// Summed batches hold exact weights, with equal keys added up.
	Summed Shape = iota
	// Bounded batches may leave out light keys. Batch.Floor says how much such a
	// key can weigh.
	Bounded
	// Baskets batches are Summed, but their keys are tuples of items, and they
	// are cut by item. Every shard gets a part of every batch.
	Baskets
	// Grouped batches are Summed, but each key has a group, and they are cut by group.
	Grouped
)

// Algorithm describes one kind of synopsis to the code that runs them all.
// Every function but Complete takes a Config that Complete returned.
type Algorithm struct {
	Name  string
	Shape Shape
	// Deletes is whether weights may be negative.
	Deletes bool
	// Unweighted is whether every weight must be 1.
	Unweighted bool
	// Slow is whether its synopses are Deferrers.
	Slow bool
	// Anchor is empty for a stream that is spread over the shards by key.
	// Otherwise it is one slot, and the shard that owns that slot takes every
	// batch whole and answers for all slots. The catalog sets it for a window
	// that is not Config.Spread.
	Anchor Range
	// Sliding is the length of a time window that is cut by key. The catalog sets it.
	Sliding time.Duration
	// Takes lists the settings that the algorithm accepts besides algorithm and
	// seed, by their JSON names. The catalog refuses the others.
	Takes []string
	// IntKeys and AddressKeys are the rules for its keys where Config.Keys has the
	// value of that name.
	IntKeys, AddressKeys KeyRule
	// Spills, if set, reports whether a stream takes batches that are Spilled, and
	// gives the shape of their Cells, which is zero if they have none.
	Spills func(Config) (width, depth int, ok bool)
	// Complete fills in the defaults, or says what is wrong and what to use.
	Complete func(Config) (Config, error)
	// New returns an empty synopsis.
	New func(Config, Home) Synopsis
	// MaxSize is about the most memory that one synopsis holds, with keys of
	// ordinary length.
	MaxSize func(Config) int64
	// SharesMemory means that MaxSize bounds all synopses of a stream together,
	// and not each one.
	SharesMemory bool
	// Finish, if set, revises the partial answer of all shards together, for
	// what no shard can work out alone.
	Finish func(Config, Query, *Partial) error
}
