package raftlog

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/hashicorp/raft-wal/segment"
)

// raft-wal checks only the last write of its last segment, takes damage before
// that for the end of the log, and cannot append after a stop between sealing a
// segment and listing the next. So segments are checked and repaired here first.
//
// A segment is a header and then frames, each a type (4 bytes), a length (4) and
// a payload padded to 8 bytes. Each write ends in a commit frame, which holds the
// write's checksum in place of a length.
const (
	segmentHeader = 32
	frameHeader   = 8
)

// extent describes a run of intact writes.
type extent struct {
	end        int
	entries    [][]byte
	indexStart uint64 // set if they seal the segment
}

// intactWrites follows the writes that begin at start, up to the first bad one.
func intactWrites(data []byte, start int) extent {
	good, seen := extent{end: start}, extent{}
	for at := max(start, segmentHeader); at+frameHeader <= len(data); {
		kind, value := binary.LittleEndian.Uint32(data[at:]), binary.LittleEndian.Uint32(data[at+4:])
		if kind == uint32(segment.FrameCommit) {
			if at == good.end || checksum(0, data[good.end:at]) != value {
				return good
			}
			at += frameHeader
			seen.end = at
			good = seen
			continue
		}
		if int64(value) > int64(len(data)-at-frameHeader) {
			return good
		}
		switch kind {
		case uint32(segment.FrameEntry):
			seen.entries = append(seen.entries, data[at+frameHeader:][:value])
		case uint32(segment.FrameIndex):
			seen.indexStart = uint64(at + frameHeader)
		default:
			return good
		}
		at += frameHeader + (int(value)+7)&^7
	}
	return good
}

// writeFollows reports whether an intact write lies beyond a bad one. Writes
// are synced one by one, so the bad one was then not torn but damaged later.
func writeFollows(data []byte, bad int) bool {
	for at := bad + frameHeader; at+frameHeader <= len(data); at += frameHeader {
		if binary.LittleEndian.Uint32(data[at:]) == uint32(segment.FrameEntry) && len(intactWrites(data, at).entries) > 0 {
			return true
		}
	}
	return false
}

// checkSegment allows nothing to be wrong with segment i but a torn last write.
func (state *storedState) checkSegment(dir string, i int, data []byte) (extent, error) {
	s, good := state.Segments[i], intactWrites(data, 0)
	next := s.Base + uint64(len(good.entries))
	sound := good.indexStart == s.IndexStart && next > s.Max
	if i == len(state.Segments)-1 {
		sound = next > state.LastIndex && !writeFollows(data, good.end)
	}
	if !sound {
		return good, corruptf("%s is cut short or fails its checksum after byte %d", filepath.Join(dir, s.name()), good.end)
	}
	return good, nil
}

// recoverSegments verifies every segment, and cuts a torn write off the last.
func recoverSegments(f *stateFile) error {
	state := f.get()
	for i, s := range state.Segments {
		path := filepath.Join(f.dir, s.name())
		data, err := readSegment(path)
		if err != nil {
			return err
		}
		good, err := state.checkSegment(f.dir, i, data)
		if err != nil {
			return err
		} else if i < len(state.Segments)-1 {
			continue
		}
		if err := cutSegment(path, good.end); err != nil {
			return err
		}
		if good.indexStart != 0 {
			next := s.Base + uint64(len(good.entries))
			s.Max, s.IndexStart = next-1, good.indexStart
			return f.update(func(state *storedState) {
				state.Segments = append(slices.Clone(state.Segments[:i]), s, storedSegment{ID: state.NextSegment, Base: next, Min: next})
				state.NextSegment++
			})
		}
	}
	return nil
}

func readSegment(path string) ([]byte, error) {
	f, err := openNeeded(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	data := make([]byte, info.Size())
	_, err = io.ReadFull(f, data)
	return data, err
}

// cutSegment syncs even if it cuts nothing: a killed process may have left its
// last write in the page cache only, and from now on that write counts.
func cutSegment(path string, size int) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(f.Truncate(int64(size)), f.Sync(), f.Close())
}
