package shard

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/sketches"
)

// batches recycles the memory of decoded batches, and holds no state. All shards
// share it, so that the memory is likely to be in the processor's cache.
var batches = sync.Pool{New: func() any { return new(sketches.Batch) }}

// Apply runs one command at the time that its log entry gives, and returns a
// result for Outcome. It keeps no reference to the command.
func (s *Shard) Apply(at time.Time, command []byte) []byte {
	s.writer.Lock()
	defer s.writer.Unlock()
	if err := s.Err(); err != nil {
		return result(err)
	}
	var reply []byte
	err := s.run(at, command, &reply)
	if errors.Is(err, sketches.ErrScratch) || errors.Is(err, version.ErrNewer) {
		s.fail(err)
	}
	return append(result(err), reply...)
}

// run sets reply only when it succeeds.
func (s *Shard) run(at time.Time, data []byte, reply *[]byte) error {
	c, err := decodeCommand(data)
	switch {
	case err != nil:
		return err
	case c.kind == kindSeal:
		s.mu.Lock()
		defer s.mu.Unlock()
		s.sealed = true
		return nil
	case s.sealed || s.slots.Len() == 0:
		return ErrMoved
	case c.kind == kindRetain:
		s.retain(c.retained)
		return nil
	case c.kind == kindRetainSources:
		s.retainSources(c.retained)
		return nil
	case c.kind == kindSource:
		return s.orderSource(at, c.order, reply)
	case c.kind == kindExpire:
		s.expireWindows(at)
		return nil
	case c.kind == kindRestore:
		return s.restore(c.piece)
	case c.kind == kindHorizon:
		*reply = Job{Since: min(s.horizon(c.stream), maxSince) + 1}.append(nil)
		return nil
	case c.kind == kindTrim:
		s.advance(at)
		s.trim()
		s.memorySize.Store(s.size())
		return nil
	case s.retained.drops(c.stream):
		return ErrDropped
	case c.kind == kindJob:
		j, err := s.recordJob(at, &c)
		if err == nil {
			*reply = j.append(nil)
		}
		return err
	case c.kind == kindProbe:
		return s.recall(c.stream, c.id, s.slots).err()
	}
	s.advance(at)
	err = s.writeOnce(&c, reply)
	s.memorySize.Store(s.size())
	return err
}

// writeOnce remembers refusals too: otherwise a delayed retry of a batch could
// be counted after its sender was told that it was not.
func (s *Shard) writeOnce(c *command, reply *[]byte) error {
	if !c.id.Range.IsZero() {
		return s.writeRange(c, reply)
	}
	if earlier := s.recall(c.stream, c.id, s.slots); earlier != codeUnseen {
		s.retried(c.stream, c.id)
		*reply = missedReply(s.misses.find(c.id))
		return earlier.err()
	}
	if c.id.Since != 0 && c.id.Since <= s.horizon(c.stream) {
		return ErrTooOld
	}
	if err := s.makeRoom(c.stream, c.id); err != nil {
		return err
	}
	err := s.write(c, reply)
	s.remember(c.stream, c.id, codeOf(err))
	return err
}

func (s *Shard) write(c *command, reply *[]byte) error {
	if len(c.part) == 0 {
		return nil
	}
	st, known := s.streams[c.stream]
	if !known {
		d, err := decodeDefinition(c.stream, c.config)
		if err != nil {
			return invalid(err)
		}
		st = newStream(d, s.slots, s.disk)
	}
	b := batches.Get().(*sketches.Batch)
	defer batches.Put(b)
	if err := s.decodePart(b, c.part, st.Definition); err != nil {
		return invalid(err)
	}
	if err := s.accept(st, b, c.part); err != nil {
		if !known {
			st.free()
		}
		return err
	}
	s.misses.add(c.id, b, st.Definition)
	*reply = missedReply(b.Missed)
	if !known {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.streams[c.stream] = st
	}
	return nil
}

// invalid makes a refusal of err, unless other replicas may not share it.
func invalid(err error) error {
	if errors.Is(err, version.ErrNewer) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrInvalid, err)
}

func (s *Shard) decodePart(b *sketches.Batch, part []byte, d *Definition) error {
	if err := b.Decode(part, d.config.Seed); errors.Is(err, errors.ErrUnsupported) {
		return fmt.Errorf("a batch has an unknown format: %w", version.ErrNewer)
	} else if err != nil {
		return err
	}
	if (b.Baskets > 0) != (d.algorithm.Shape == sketches.Baskets) || b.Grouped != d.config.Grouped {
		return errors.New("the batch was cut for another algorithm")
	}
	// A window follows the clock even when that steps back, and checks the rest
	// for itself: its keys are of every slot.
	if b.Arrival = s.clock.last; d.algorithm.Anchor.Len() > 0 {
		return nil
	}
	for _, hash := range b.Hashes {
		if b.Baskets == 0 && !s.slots.Has(sketches.SlotOf(hash)) {
			return errors.New("a key lies outside the shard's slots")
		}
	}
	for _, total := range b.Totals {
		if !s.slots.Has(total.Slot) {
			return errors.New("a total lies outside the shard's slots")
		}
	}
	return nil
}
