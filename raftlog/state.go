package raftlog

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	wal "github.com/hashicorp/raft-wal"
	"github.com/hashicorp/raft-wal/segment"
	"github.com/hashicorp/raft-wal/types"
)

const stateName = "state"

// storedState is all that a replica keeps beside its log and snapshot.
type storedState struct {
	Group    GroupID
	Copy     uint64
	Term     uint64
	VoteTerm uint64
	Vote     []byte
	// Lower bounds on the snapshot's index and, after a clean stop, the log's
	// last. They tell a lost file or tail from one that was never written.
	Snapshot, LastIndex uint64

	NextSegment uint64
	Segments    []storedSegment // never empty; only the last is unsealed
}

type storedSegment struct {
	ID, Base, Min, Max uint64
	IndexStart         uint64 // 0 until sealed
}

func (s storedSegment) name() string {
	return segment.FileName(types.SegmentInfo{ID: s.ID, BaseIndex: s.Base})
}

// stateFile is Raft's stable store and raft-wal's list of segments. It replaces
// raft-wal's bbolt file, which has no checksums and panics when damaged.
type stateFile struct {
	dir         string
	segmentSize int
	disk        *diskWatch
	term        atomic.Uint64 // on disk

	mu       sync.Mutex
	state    storedState
	voteTerm uint64 // held until Raft sets the candidate, so that both go to disk in one write
}

func createState(dir string, s storedState) error {
	f := stateFile{dir: dir}
	return f.update(func(next *storedState) {
		*next = s
		next.NextSegment, next.Segments = 1, []storedSegment{{Base: s.Snapshot + 1, Min: s.Snapshot + 1}}
	})
}

func openState(dir string, id GroupID, segmentSize int) (*stateFile, error) {
	file, err := openNeeded(filepath.Join(dir, stateName))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	f := &stateFile{dir: dir, segmentSize: segmentSize}
	if _, err := readRecord(file, &f.state); err != nil {
		return nil, err
	}
	if f.state.Group != id || len(f.state.Segments) == 0 {
		return nil, corruptf("%s does not describe group %d", file.Name(), id)
	}
	f.term.Store(f.state.Term)
	return f, nil
}

func (f *stateFile) get() storedState {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.state
}

func (f *stateFile) update(change func(*storedState)) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	next := f.state
	change(&next)
	if next.NextSegment != f.state.NextSegment {
		// A segment exists before it is listed, so a missing one is always damage.
		tail := next.Segments[len(next.Segments)-1]
		if err := f.disk.write(func() error { return createDurably(filepath.Join(f.dir, tail.name())) }); err != nil {
			return err
		}
	}
	var temp *os.File
	if err := f.disk.write(func() (err error) {
		if temp, err = createTemp(f.dir); err != nil {
			return err
		}
		return finishTemp(temp, &next)
	}); err != nil {
		return err
	}
	if err := f.disk.write(func() error { return renameDurably(temp.Name(), filepath.Join(f.dir, stateName)) }); err != nil {
		return err
	}
	f.state = next
	f.term.Store(next.Term)
	return nil
}

// noteSnapshot records the snapshot's index in memory only. It reaches the disk
// with the next update, which comes before any log is dropped.
func (f *stateFile) noteSnapshot(index uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.state.Snapshot = max(f.state.Snapshot, index)
}

func (f *stateFile) GetUint64(key []byte) (uint64, error) {
	switch string(key) {
	case "CurrentTerm":
		return f.term.Load(), nil
	case "LastVoteTerm":
		return f.get().VoteTerm, nil
	}
	return 0, unknownKey(key)
}

func (f *stateFile) SetUint64(key []byte, v uint64) error {
	switch string(key) {
	case "CurrentTerm":
		if v == f.term.Load() {
			return nil
		}
		return f.update(func(s *storedState) { s.Term = v })
	case "LastVoteTerm":
		f.mu.Lock()
		defer f.mu.Unlock()
		f.voteTerm = v
		return nil
	}
	return unknownKey(key)
}

func (f *stateFile) Get(key []byte) ([]byte, error) {
	if string(key) != "LastVoteCand" {
		return nil, unknownKey(key)
	}
	return f.get().Vote, nil
}

func (f *stateFile) Set(key, v []byte) error {
	if string(key) != "LastVoteCand" {
		return unknownKey(key)
	}
	return f.update(func(s *storedState) { s.VoteTerm, s.Vote = f.voteTerm, v })
}

func unknownKey(key []byte) error { return fmt.Errorf("no place for Raft's key %q", key) }

func (f *stateFile) GetStable(key []byte) ([]byte, error) { return f.Get(key) }
func (f *stateFile) SetStable(key, v []byte) error        { return f.Set(key, v) }
func (f *stateFile) Close() error                         { return nil }

func (f *stateFile) Load(string) (types.PersistentState, error) {
	state := f.get()
	p := types.PersistentState{NextSegmentID: state.NextSegment}
	for _, s := range state.Segments {
		info := types.SegmentInfo{
			ID: s.ID, BaseIndex: s.Base, MinIndex: s.Min, MaxIndex: s.Max, IndexStart: s.IndexStart,
			Codec: wal.CodecBinaryV1, SizeLimit: uint32(f.segmentSize),
		}
		if s.IndexStart != 0 {
			info.SealTime = time.Unix(1, 0) // only ever compared with zero
		}
		p.Segments = append(p.Segments, info)
	}
	return p, nil
}

func (f *stateFile) CommitState(p types.PersistentState) error {
	return f.update(func(s *storedState) {
		s.NextSegment, s.Segments = p.NextSegmentID, nil
		s.LastIndex = 0 // this may be a truncation
		for _, i := range p.Segments {
			s.Segments = append(s.Segments, storedSegment{i.ID, i.BaseIndex, i.MinIndex, i.MaxIndex, i.IndexStart})
		}
	})
}
