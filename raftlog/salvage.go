package raftlog

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/hashicorp/raft"
	wal "github.com/hashicorp/raft-wal"
)

// Salvaged says how far a stored replica goes.
type Salvaged struct {
	// Term and Index are those of the last entry, and zero in a replica that had
	// been sent nothing yet.
	Term, Index uint64
	// At is when the last command was written, unless a snapshot holds it.
	At time.Time
	// Damage, if set, may have cost the replica later entries.
	Damage error
}

// Salvage brings sm as far as a stored replica can, and changes nothing on disk. It
// applies entries whether or not they were committed, and stops at any damage.
// Without a sound snapshot there is nothing to start from, which is ErrCorrupt.
func (f Folder) Salvage(id GroupID, sm StateMachine) (s Salvaged, err error) {
	dir := f.of(id)
	var state storedState
	if file, err := openState(dir, id, 0); err == nil {
		state = file.get()
	} else if s.Damage = err; !errors.Is(err, ErrCorrupt) {
		return s, err
	} else if state.Segments, err = findSegments(dir); err != nil {
		return s, err
	}
	snapshots, err := openSnapshots(dir, state.Snapshot)
	if err != nil || snapshots.info.Index == 0 {
		return s, cmp.Or(err, s.Damage)
	}
	r, err := snapshots.open()
	if err != nil {
		return s, err
	}
	defer r.Close()
	if err := sm.Load(bufio.NewReaderSize(r, fileBuffer)); err != nil {
		return s, err
	}
	s.Term, s.Index = r.info.Term, r.info.Index
	for i, segment := range state.Segments {
		data, err := readSegment(filepath.Join(dir, segment.name()))
		if err == nil {
			_, err = state.checkSegment(dir, i, data)
		}
		if s.Damage = cmp.Or(s.Damage, err); err != nil && !errors.Is(err, ErrCorrupt) {
			return s, err
		}
		end := uint64(math.MaxUint64) // a later segment replaces whatever it overlaps
		for _, later := range state.Segments[i+1:] {
			end = min(end, later.Base)
		}
		if more, err := s.replay(sm, data, end); !more {
			return s, cmp.Or(err, failureOf(sm))
		}
	}
	return s, failureOf(sm)
}

// replay applies a segment's entries below end, and reports whether the log may go on.
func (s *Salvaged) replay(sm StateMachine, segment []byte, end uint64) (more bool, err error) {
	for _, payload := range intactWrites(segment, 0).entries {
		var l raft.Log
		if err := errors.Join(new(wal.BinaryCodec).Decode(payload, &l), checkLog(&l)); err != nil {
			return false, err
		}
		switch {
		case l.Index >= end, l.Index < s.Index, l.Index == s.Index && l.Term == s.Term:
			continue
		case l.Index != s.Index+1 || l.Term < s.Term:
			return false, nil // after damage, or in a log that the snapshot was to replace
		}
		if s.Term, s.Index = l.Term, l.Index; l.Type == raft.LogCommand {
			eachCommand(l.Data, func(at time.Time, command []byte) {
				s.At = at
				sm.Apply(at, command)
			})
		}
	}
	return true, nil
}

// findSegments stands in for a lost list of segments.
func findSegments(dir string) (segments []storedSegment, _ error) {
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		var s storedSegment
		if _, err := fmt.Sscanf(e.Name(), "%d-%x.wal", &s.Base, &s.ID); err == nil && s.name() == e.Name() {
			segments = append(segments, s)
		}
	}
	slices.SortFunc(segments, func(a, b storedSegment) int { return cmp.Compare(a.ID, b.ID) })
	return segments, err
}
