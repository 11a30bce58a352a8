package shard

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/sketches"
)

const (
	snapshotMagic = "hhsh"
	// A snapshot has the first version, which release 1 reads, unless it holds more.
	firstSnapshotVersion = 1
	snapshotVersion      = 2
)

// Save writes the whole state. Commands wait for it only as they do for Capture,
// and queries do not.
func (s *Shard) Save(w io.Writer) error { return s.Capture(w)() }

// Capture begins to write the state as it is now, and finish, which must be called
// once, completes that. Commands may be applied in between: it is finish that waits
// for the backlogs, and for large slow streams to be saved.
func (s *Shard) Capture(w io.Writer) (finish func() error) {
	s.writer.Lock()
	defer s.writer.Unlock()
	e := newEncoder(w)
	if err := s.save(e); err != nil {
		return func() error {
			e.tape.free()
			return err
		}
	}
	return e.finish
}

func (s *Shard) save(e *encoder) error {
	if err := s.Err(); err != nil {
		return err
	}
	e.raw([]byte(snapshotMagic))
	format := uint64(firstSnapshotVersion)
	if len(s.byStream) > 0 || s.sources.Size() > 0 {
		format = snapshotVersion
	}
	e.uint(format)
	e.uint(uint64(s.slots.Start))
	e.uint(uint64(s.slots.End))
	e.bool(s.sealed)
	e.uint(s.retained.last)
	e.uint(uint64(len(s.retained.live)))
	for _, id := range s.retained.live {
		e.uint(id)
	}
	e.int(s.clock.last)
	e.int(s.clock.latest)
	e.int(s.clock.age)
	s.names.save(e)
	s.sessions.save(e)
	s.jobs.save(e)
	s.misses.save(e)
	if format > firstSnapshotVersion {
		s.saveByStream(e)
		if err := s.saveSources(e); err != nil {
			return err
		}
	}
	e.uint(uint64(len(s.streams)))
	for _, id := range s.streamIDs() {
		if err := s.saveStream(e, s.streams[id]); err != nil {
			return fmt.Errorf("saving stream %d: %w", id, err)
		}
	}
	return s.staged.save(e)
}

// largeState is the size from which a slow stream is saved off the apply loop.
const largeState = 1 << 20

func (s *Shard) saveStream(e *encoder, st *stream) error {
	e.uint(st.id)
	e.uint(uint64(len(st.encoded)))
	e.raw(st.encoded)
	q := &st.backlog
	q.mu.Lock()
	if q.check == nil && (!st.algorithm.Slow || st.broken.Load() || st.size.Load() < largeState) {
		err := q.err
		q.mu.Unlock()
		return st.save(e, err)
	}
	defer q.mu.Unlock()
	write, err := e.later(s.disk)
	if err != nil {
		return err
	}
	if q.check == nil {
		s.startWork(st)
	}
	st.push(task{read: func(err error) {
		write(func(e *encoder) error { return st.save(e, err) })
	}})
	return nil
}

// save needs the synopsis to stand still. failure is the backlog's error.
func (st *stream) save(e *encoder, failure error) error {
	if failure != nil {
		return failure
	}
	e.bool(st.synopsis != nil)
	if st.synopsis == nil {
		return nil
	}
	return e.section(st.synopsis.Save)
}

// Digest is a hash of the whole state, which replicas at one index share. It
// costs as much as Save.
func (s *Shard) Digest() uint64 {
	h := xxh3.New()
	if err := s.Save(h); err != nil {
		return xxh3.HashString(err.Error())
	}
	return h.Sum64()
}

// Load replaces the whole state with what Save wrote, and reads r to its end.
// When it fails the state is as it was.
func (s *Shard) Load(r io.Reader) error {
	v, m, err := readSnapshot(r, s.disk)
	if err != nil {
		return err
	}
	s.writer.Lock()
	defer s.writer.Unlock()
	s.replace(v, m)
	return nil
}

// LeastSize reads what Save wrote, and says how much memory it takes at least once it
// is loaded. It loads no synopsis, and so can tell beforehand that they will not fit.
func LeastSize(r io.Reader) (int64, error) {
	d := newDecoder(r)
	v, m := readHead(d)
	size := m.size()
	for i := d.uint(); i > 0 && d.err == nil; i-- {
		definition, whole := v.readDefinition(d)
		if d.err != nil || !whole {
			continue
		}
		d.section(func(r io.Reader) error {
			saved, err := io.Copy(io.Discard, r)
			// A stream with a memory setting keeps the rest in scratch files.
			if definition.config.Memory == 0 {
				size += saved
			}
			return err
		})
	}
	return size, d.err
}

func readSnapshot(r io.Reader, disk sketches.Scratch) (view, memory, error) {
	d := newDecoder(r)
	v, m := readHead(d)
	for i := d.uint(); i > 0 && d.err == nil; i-- {
		v.loadStream(d, disk)
	}
	v.loadStaged(d, disk)
	if err := d.finish(); err != nil {
		v.free()
		return view{}, memory{}, fmt.Errorf("loading the shard's snapshot: %w", err)
	}
	return v, m, nil
}

// readHead reads all that comes before the streams.
func readHead(d *decoder) (view, memory) {
	var magic [len(snapshotMagic)]byte
	d.raw(magic[:])
	d.require(string(magic[:]) == snapshotMagic, "not a shard's snapshot")
	format := d.uint()
	if d.err == nil && format != firstSnapshotVersion && format != snapshotVersion {
		d.fail(fmt.Errorf("it has version %d: %w", format, version.ErrNewer))
	}
	v := view{streams: map[uint64]*stream{}}
	v.slots = sketches.Range{Start: int(d.upTo(sketches.Slots)), End: int(d.upTo(sketches.Slots))}
	d.require(v.slots.Len() >= 0, "slots out of order")
	v.sealed = d.bool()
	last := d.uint()
	var live []uint64
	for i := d.uint(); i > 0 && d.err == nil; i-- {
		live = append(live, d.uint())
	}
	v.retained = newRetained(last, live)

	m := memory{clock: clock{last: d.int(), latest: d.int(), age: d.int()}}
	d.require(m.clock.age < math.MaxInt64/2, "impossible clock")
	m.names.load(d)
	m.sessions.load(d, maxSessions)
	m.jobs.load(d)
	m.misses.load(d)
	if format > firstSnapshotVersion {
		m.loadByStream(d, v.retained)
		m.loadSources(d)
	}
	return v, m
}

// replace needs writer.
func (s *Shard) replace(v view, m memory) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.free()
	s.view, s.memory = v, m
	s.memorySize.Store(s.size())
}

// readDefinition reads what comes before a stream's synopsis, and whether it has one.
func (v *view) readDefinition(d *decoder) (_ *Definition, whole bool) {
	id := d.uint()
	encoded := make([]byte, d.upTo(maxConfigLen))
	d.raw(encoded)
	whole = d.bool()
	d.require(v.slots.Len() > 0 && v.streams[id] == nil && !v.retained.drops(id), "a stream that cannot be there")
	if d.err != nil {
		return nil, false
	}
	definition, err := decodeDefinition(id, encoded)
	if err != nil && !errors.Is(err, version.ErrNewer) {
		err = fmt.Errorf("%w: stream %d: %w", sketches.ErrCorrupt, id, err)
	}
	d.fail(err)
	return definition, whole
}

func (v *view) loadStream(d *decoder, disk sketches.Scratch) {
	definition, whole := v.readDefinition(d)
	if d.err != nil {
		return
	}
	st := brokenStream(definition)
	if whole {
		st = newStream(definition, v.slots, disk)
		if d.section(st.synopsis.Load); d.err == nil {
			st.measure()
		}
	}
	v.streams[definition.id] = st
}
