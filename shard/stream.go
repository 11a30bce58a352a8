package shard

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/hhcluster/hhcluster/internal/base/pack"
	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

const maxConfigLen = 4 << 10

// Definition is a stream as commands and queries name it. It carries the
// Config, so a shard never has to consult the metadata. It is immutable.
type Definition struct {
	id        uint64
	algorithm sketches.Algorithm
	config    sketches.Config
	encoded   []byte
}

// Define checks c and prepares it for use in any number of commands.
func Define(id uint64, c sketches.Config) (*Definition, error) {
	algorithm, c, err := catalog.Resolve(c)
	if err != nil {
		return nil, err
	}
	encoded, err := pack.Append(nil, &c)
	if err != nil {
		return nil, err
	}
	return &Definition{id: id, algorithm: algorithm, config: c, encoded: encoded}, nil
}

func decodeDefinition(id uint64, encoded []byte) (*Definition, error) {
	var c sketches.Config
	if len(encoded) > maxConfigLen {
		return nil, errors.New("the stream's definition is too long")
	}
	if err := pack.DecodeStrict(encoded, &c); err != nil {
		return nil, fmt.Errorf("the definition of stream %d: %w", id, err)
	}
	algorithm, resolved, err := catalog.Resolve(c)
	if err != nil {
		// Define accepted it on the node that sent it, so that node knows more.
		return nil, fmt.Errorf("stream %d, of algorithm %.40q, has a definition that this node cannot run: %w", id, c.Algorithm, version.ErrNewer)
	}
	// Keeping the sender's bytes makes snapshots equal across releases.
	return &Definition{id: id, algorithm: algorithm, config: resolved, encoded: bytes.Clone(encoded)}, nil
}

// Slow is the Slow of the stream's algorithm.
func (d *Definition) Slow() bool { return d.algorithm.Slow }

// stream is one stream's share of a shard.
type stream struct {
	*Definition
	// size is the memory of the synopsis and the backlog.
	size    atomic.Int64
	files   *scratch.Group
	backlog backlog
	broken  atomic.Bool

	mu sync.RWMutex
	// synopsis is nil once it has panicked: see apply.
	synopsis sketches.Synopsis
	// measured is the synopsis's part of size.
	measured int64
}

func (st *stream) measure() {
	before := st.measured
	if st.measured = 0; st.synopsis != nil {
		st.measured = st.synopsis.Size()
	}
	st.size.Add(st.measured - before)
}

func newStream(d *Definition, slots sketches.Range, disk sketches.Scratch) *stream {
	st := &stream{Definition: d, files: scratch.NewGroup(disk)}
	st.synopsis = d.algorithm.New(d.config, sketches.Home{Slots: slots, Scratch: st.files})
	st.measure()
	return st
}

func brokenStream(d *Definition) *stream {
	st := &stream{Definition: d}
	st.broken.Store(true)
	return st
}

// apply gives up the stream if its synopsis panics. A crash would come back
// with every replay on every replica, and take the other streams with it.
func (st *stream) apply(b *sketches.Batch) (err error) {
	st.mu.Lock()
	defer st.mu.Unlock()
	if st.synopsis == nil {
		return errBroken
	}
	defer func() {
		if cause := recover(); cause != nil {
			st.synopsis, err = nil, fmt.Errorf("%w (%v)", errBroken, cause)
			st.broken.Store(true)
			st.measure()
			st.closeFiles()
		}
	}()
	err = st.synopsis.Apply(b)
	st.measure()
	return err
}

// query does slow work outside the lock: a write that waited for it would hold
// up the writes to every other stream.
func (st *stream) query(q sketches.Query) (sketches.Partial, error) {
	if err := st.lockForRead(); err != nil {
		return sketches.Partial{}, err
	}
	if slow, ok := st.synopsis.(sketches.Detacher); ok {
		finish := slow.Detach(q)
		st.mu.RUnlock()
		return finish()
	}
	defer st.mu.RUnlock()
	if st.synopsis == nil {
		return sketches.Partial{}, errBroken
	}
	return st.synopsis.Query(q)
}

// narrowed copies st, which covers from, and narrows the copy.
func (st *stream) narrowed(from, to sketches.Range, disk sketches.Scratch) (*stream, error) {
	if err := st.settle(); err != nil {
		return nil, err
	}
	if st.synopsis == nil {
		return brokenStream(st.Definition), nil
	}
	// A window goes whole to one child, and the shard's other streams wait for each copy.
	if anchor := st.algorithm.Anchor; anchor.Len() > 0 && !to.Has(anchor.Start) {
		return newStream(st.Definition, to, disk), nil
	}
	// Through a pipe, since the state may be far larger than memory.
	r, w := io.Pipe()
	var saving sync.WaitGroup
	saving.Go(func() { w.CloseWithError(st.synopsis.Save(w)) })
	twin := newStream(st.Definition, from, disk)
	err := twin.synopsis.Load(r)
	r.CloseWithError(err)
	if saving.Wait(); err == nil {
		err = twin.synopsis.Narrow(to)
	}
	if err != nil {
		twin.free()
		return nil, err
	}
	twin.measure()
	return twin, nil
}
