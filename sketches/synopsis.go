package sketches

import (
	"errors"
	"io"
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
	// Narrow gives up the slots outside r. Narrowing two copies to the two
	// halves splits a synopsis: together they answer for the original.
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
	// Detach changes nothing and is quick. Its result must be called once, and
	// then answers for the synopsis as it was, whatever has been applied since.
	Detach(q Query) func() (Partial, error)
}

// Home is where a synopsis lives.
type Home struct {
	// Slots is the part of the key space that it answers for.
	Slots Range
	// Scratch takes what does not fit in memory. It may be nil: see Create.
	Scratch Scratch
	// Offline ends a window of dated events at the newest of them, never at the
	// wall clock, as suits a file.
	Offline bool
}

// Shape says how far events may be summarised before an algorithm sees them.
type Shape uint8

const (
	// Summed batches hold exact weights, with equal keys added up.
	Summed Shape = iota
	// Bounded batches may drop light keys under a floor.
	Bounded
	// Baskets batches are Summed, but their keys are tuples of items, and they
	// are cut by item. Every shard gets a part of every batch.
	Baskets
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
	// Anchor, unless empty, is the one slot whose owner takes every batch whole
	// and answers for all slots. The catalog sets it for a window.
	Anchor Range
	// Takes names the settings that it takes besides algorithm and seed, as
	// JSON names them. The catalog refuses the others.
	Takes []string
	// IntKeys is the rule for its keys where Config.Keys is IntKeys.
	IntKeys KeyRule
	// Complete fills in the defaults, or says what is wrong and what to use.
	Complete func(Config) (Config, error)
	// New returns an empty synopsis.
	New func(Config, Home) Synopsis
	// MaxSize is about the most memory that one synopsis holds, with keys of
	// ordinary length.
	MaxSize func(Config) int64
	// SharesMemory is whether all synopses of a stream together hold MaxSize.
	SharesMemory bool
	// Finish, if set, revises the partial answer of all shards together, for
	// what no shard can work out alone.
	Finish func(Config, Query, *Partial) error
}
