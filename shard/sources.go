package shard

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/pack"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/wire/position"
)

// A source's positions are kept by the stream's origin, and not with its batch ids.
// A reset and a restore give a stream another id, and the positions must outlive both.

// maxEntryLen is more than a source's longest entry.
const maxEntryLen = 2 * position.MaxTracks * position.MaxNote

// SourceCommand takes a source or marks its progress. The ids of o's streams must be
// their origins. Release 1 cannot read it.
func SourceCommand(o *position.Order) ([]byte, error) {
	return pack.Append([]byte{commandVersion, kindSource}, o)
}

// SourceOutcome is Outcome for a SourceCommand that takes a source.
func SourceOutcome(result []byte) (entries []position.Entry, _ error) {
	if err := Outcome(result); err != nil {
		return nil, err
	}
	err := pack.DecodeStrict(result[1:], &entries)
	return entries, err
}

// RetainSourcesCommand frees the positions of every origin up to lastStreamID that
// is not live. Release 1 cannot read it.
func RetainSourcesCommand(lastStreamID uint64, live []uint64) []byte {
	b := RetainCommand(lastStreamID, live)
	b[1] = kindRetainSources
	return b
}

// NeedsRetainSources reports whether RetainSourcesCommand would free anything. It
// calls live only if s has positions.
func (s *Shard) NeedsRetainSources(lastStreamID uint64, live func() []uint64) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return !s.sealed && s.sources.Size() > 0 && len(s.droppedSources(newRetained(lastStreamID, live()))) > 0
}

// Sources sums up the sources that s knows, in no order. Every shard knows them all.
func (s *Shard) Sources() []position.Entry {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.sources.Summaries()
}

func (s *Shard) droppedSources(r retained) []uint64 {
	if r.last < s.retained.last {
		return nil // The sender has not heard of the streams that a restore has brought.
	}
	return slices.DeleteFunc(s.sources.Streams(), func(origin uint64) bool { return !r.drops(origin) })
}

func (s *Shard) retainSources(r retained) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, origin := range s.droppedSources(r) {
		s.sources.Forget(origin)
	}
	s.memorySize.Store(s.size())
}

func (s *Shard) orderSource(at time.Time, encoded []byte, reply *[]byte) error {
	var o position.Order
	if err := pack.DecodeStrict(encoded, &o); err != nil {
		return invalid(err)
	}
	if err := o.Check(); err != nil {
		return invalid(err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	defer func() { s.memorySize.Store(s.size()) }()
	if o.Number > 0 {
		return s.sources.Mark(&o, at.UnixMilli())
	}
	entries, err := s.sources.Take(&o)
	if err == nil {
		*reply, err = pack.Append(nil, &entries)
	}
	return err
}

// writeRange leaves the offset where it is after a refusal, so that a later run of
// the source can still count the part.
func (s *Shard) writeRange(c *command, reply *[]byte) error {
	unseen, err := s.sources.Admit(c.id.Origin, c.id.Range)
	if err != nil {
		return err
	}
	if !unseen {
		switch id := s.sources.CountedIn(c.id.Origin, c.id.Range); {
		case id > c.stream:
			return ErrDropped // The fence of a reset is on its way.
		case id != 0 && id < c.stream:
			return ErrForgotten
		}
		return nil
	}
	if err := s.write(c, reply); err != nil {
		return err
	}
	s.sources.Advance(c.id.Origin, c.id.Range, c.stream)
	return nil
}

// recallRange is recall for a range.
func (m *memory) recallRange(id BatchID) code {
	unseen, err := m.sources.Admit(id.Origin, id.Range)
	if unseen {
		return codeUnseen
	}
	return codeOf(err)
}

func appendRange(b []byte, id BatchID) []byte {
	r := id.Range
	b = binary.LittleEndian.AppendUint64(append(b, idRange), r.Source)
	for _, v := range []uint64{id.Origin, r.Epoch, r.Track, uint64(r.From), uint64(r.To)} {
		b = binary.AppendUvarint(b, v)
	}
	return b
}

func (c *cursor) rangeID() (id BatchID) {
	source := c.fixed()
	id.Origin = c.uvarint()
	id.Range = position.Range{Source: source, Epoch: c.uvarint(), Track: c.uvarint(), From: int64(c.uvarint()), To: int64(c.uvarint())}
	if !id.Range.Valid() {
		c.fail()
	}
	return id
}

func (m *memory) saveSources(e *encoder) error {
	var entries []position.Entry
	for _, origin := range m.sources.Streams() {
		entries = append(entries, m.sources.Entries(origin)...)
	}
	e.uint(uint64(len(entries)))
	for i := range entries {
		encoded, err := pack.Append(nil, &entries[i])
		if err != nil {
			return fmt.Errorf("saving source %q: %w", entries[i].Source, err)
		}
		e.uint(uint64(len(encoded)))
		e.raw(encoded)
	}
	return nil
}

func (m *memory) loadSources(d *decoder) {
	for i := d.uint(); i > 0 && d.err == nil; i-- {
		encoded := make([]byte, d.upTo(maxEntryLen))
		if d.raw(encoded); d.err != nil {
			return
		}
		var entry position.Entry
		err := pack.DecodeStrict(encoded, &entry)
		d.require(err == nil || errors.Is(err, version.ErrNewer), "a malformed source")
		d.fail(err)
		m.sources.Put(entry)
	}
}
