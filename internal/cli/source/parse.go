package source

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

const (
	// maxBatch is well within what a node takes by default.
	maxBatch = 32 << 20
	// panesFrom is the size from which a range is worth summing into panes.
	panesFrom = firstBudget / 4
)

var (
	errTooLarge = errors.New("one range of the source makes too large a batch")
	errMixed    = errors.New("only some of the range's records fit into panes")
)

// parsed is what became of a range's records: a batch and a report for each stream.
type parsed struct {
	batches [][]byte
	results []input.Result
}

// parse makes one batch of r for each stream.
func (s *Session) parse(r *Range) (parsed, error) {
	if r.Input.Reader == nil {
		return parsed{}, nil
	}
	if text, ok := r.Input.Reader.(*bytes.Reader); ok && text.Len() >= panesFrom {
		if p, err := s.build(r, true); !errors.Is(err, errMixed) {
			return p, err
		}
		_, _ = text.Seek(0, io.SeekStart) // Any text has a start.
	}
	return s.build(r, false)
}

func (s *Session) build(r *Range, panes bool) (p parsed, err error) {
	t, set := s.target, s.pipeline.builders.borrow()
	defer func() { s.pipeline.builders.giveBack(set, err == nil) }()
	later := make([]int64, len(set))
	if panes {
		s.readTimes(r.Later, later)
	}
	sinks, targets := make([]batcher, len(t.Streams)), make([]input.Target, len(t.Streams))
	for i := range targets {
		sinks[i].Builder = set[i]
		set[i].ExpectBacklog(panes, later[i])
		targets[i] = input.Target{Spec: t.Specs[i], Sinks: []input.Sink{&sinks[i]}}
	}
	p = parsed{make([][]byte, len(targets)), input.ReadEach(s.sending, r.Input, t.Options, targets...)}
	for i := range sinks {
		if err := sinks[i].err; err != nil {
			return p, fmt.Errorf("stream %s: %w", t.Streams[i].Name, err)
		}
	}
	if r.Intact != nil && !r.Intact() {
		return p, errRestart // The next scan finds out what became of the file.
	}
	full := false
	for i := range sinks {
		if result := &p.results[i]; result.Err != nil && result.Records+result.Skipped == 0 {
			result.Skipped = r.Messages // No format fits them.
		}
		b := &sinks[i]
		if full = full || b.Full(); b.Count() == 0 {
			continue
		}
		switch p.batches[i], err = b.Flush().AppendBinary(nil); {
		case err != nil:
			return p, err
		case b.Count() > 0:
			return p, errMixed
		case len(p.batches[i]) > maxBatch:
			return p, errTooLarge
		}
	}
	s.hold.budget.adjust(full)
	return p, nil
}

// readTimes sets, for each stream that counts some of src and refuses none, the earliest time in it.
func (s *Session) readTimes(src input.Source, times []int64) {
	if src.Reader == nil {
		return
	}
	targets := make([]input.Target, len(times))
	for i := range targets {
		targets[i] = input.Target{Spec: s.target.Specs[i], Sinks: []input.Sink{(*earliest)(&times[i])}}
	}
	for i, result := range input.ReadEach(s.sending, src, s.target.Options, targets...) {
		if result.Err != nil || result.Skipped > 0 {
			times[i] = 0
		}
	}
}

// earliest is a sink that keeps the least time, or zero.
type earliest int64

func (t *earliest) Add(e *sketches.Events) error {
	if len(e.Clocks) > 0 {
		if least := earliest(slices.Min(e.Clocks)); *t == 0 || least < *t {
			*t = least
		}
	}
	return nil
}

// batcher gathers one batch, even beyond the size at which a writer would end it.
type batcher struct {
	*edge.Builder
	// fullAt is the count at which it became full, if it has.
	fullAt int64
	err    error
}

func (b *batcher) Add(e *sketches.Events) error {
	const mostOver = 8
	if b.fullAt > 0 && b.Count() > mostOver*b.fullAt {
		b.err = errTooLarge
	} else if b.err = b.Builder.Add(e); b.fullAt == 0 && b.Full() {
		b.fullAt = b.Count()
	}
	return b.err
}
