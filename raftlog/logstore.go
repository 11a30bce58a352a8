package raftlog

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	wal "github.com/hashicorp/raft-wal"
	"github.com/hashicorp/raft-wal/fs"
	"github.com/hashicorp/raft-wal/segment"

	"github.com/hhcluster/hhcluster/internal/base/version"
)

// logStore is raft-wal with an index in memory.
type logStore struct {
	*logIndex
	state  *stateFile
	logger hclog.Logger

	writing sync.Mutex
	swap    sync.RWMutex // held to read from wal, and to replace it
	wal     *wal.WAL
}

func openLog(state *stateFile, hostCache *atomic.Int64, logger hclog.Logger) (*logStore, error) {
	s := &logStore{logIndex: &logIndex{hostCache: hostCache}, state: state, logger: logger}
	if err := s.openWAL(); err != nil {
		return nil, err
	}
	first, _ := s.wal.FirstIndex() // these fail only once closed
	last, _ := s.wal.LastIndex()
	for i := first; i != 0 && i <= last; i++ {
		l := new(raft.Log)
		if err := s.read(i, l); err != nil {
			s.keep(0, 0)
			return nil, errors.Join(err, s.wal.Close())
		}
		s.add(l)
	}
	return s, nil
}

func (s *logStore) openWAL() error {
	if err := recoverSegments(s.state); err != nil {
		return err
	}
	dir := s.state.dir
	w, err := wal.Open(dir, wal.WithMetaStore(s.state), wal.WithSegmentSize(s.state.segmentSize),
		wal.WithSegmentFiler(segment.NewFiler(dir, segmentFS{fs.New(), s.state.segmentSize, s.state.disk})), wal.WithLogger(s.logger))
	if errors.Is(err, wal.ErrCorrupt) {
		return corruptf("log in %s: %w", dir, err)
	} else if err != nil {
		return err
	}
	s.swap.Lock()
	defer s.swap.Unlock()
	if s.wal != nil {
		s.wal.Close()
	}
	s.wal = w
	return nil
}

func (s *logStore) close() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	_, last := s.bounds()
	s.keep(0, 0)
	err := s.wal.Close()
	if err != nil || last == s.state.get().LastIndex {
		return err
	}
	if err = s.state.update(func(state *storedState) { state.LastIndex = last }); errors.Is(err, syscall.ENOSPC) {
		return nil // Without LastIndex the stop looks like a crash, which is safe.
	}
	return err
}

func (s *logStore) read(index uint64, l *raft.Log) error {
	s.swap.RLock()
	defer s.swap.RUnlock()
	err := s.wal.GetLog(index, l)
	if err == nil {
		err = checkLog(l)
	}
	if errors.Is(err, version.ErrNewer) {
		return err
	} else if err != nil {
		return corruptf("entry %d in %s: %w", index, s.state.dir, err)
	}
	return nil
}

func (s *logStore) IsMonotonic() bool { return true }

func (s *logStore) FirstIndex() (uint64, error) {
	first, _ := s.bounds()
	return first, nil
}

func (s *logStore) LastIndex() (uint64, error) {
	_, last := s.bounds()
	return last, nil
}

func (s *logStore) GetLog(index uint64, l *raft.Log) error {
	switch e, ok := s.at(index); {
	case !ok:
		return raft.ErrLogNotFound
	case e.cached != nil:
		*l = *e.cached
		return nil
	}
	if s.read(index, l) == nil {
		return nil
	}
	// The entry may have been trimmed under the read.
	s.writing.Lock()
	defer s.writing.Unlock()
	if _, ok := s.at(index); !ok {
		return raft.ErrLogNotFound
	}
	return s.read(index, l)
}

func (s *logStore) StoreLog(l *raft.Log) error { return s.StoreLogs([]*raft.Log{l}) }

func (s *logStore) StoreLogs(logs []*raft.Log) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	err := s.wal.StoreLogs(logs)
	if errors.Is(err, wal.ErrSealed) {
		// raft-wal failed to start a segment, as on a full disk, and never tries again.
		if err = s.openWAL(); err == nil {
			err = s.wal.StoreLogs(logs)
		}
	}
	if err != nil {
		return err
	}
	for _, l := range logs {
		own := *l // l is part of a future, which would stay in memory with it
		s.add(&own)
	}
	return nil
}

func (s *logStore) DeleteRange(from, to uint64) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	first, last := s.bounds()
	if last == 0 || from > min(to, last) || to < first {
		return nil
	}
	if err := s.wal.DeleteRange(from, min(to, last)); err != nil {
		return fmt.Errorf("dropping log entries %d to %d: %w", from, to, err)
	}
	if from <= first {
		s.keep(to+1, last)
	} else {
		s.keep(first, from-1)
	}
	return nil
}

// align makes the log continue the snapshot. A crash while one was installed
// leaves the log that it was to replace.
func (s *logStore) align(snapshot snapshotInfo) error {
	first, last := s.bounds()
	if first > snapshot.Index+1 {
		return corruptf("the log in %s starts at entry %d, but the snapshot ends at %d", s.state.dir, first, snapshot.Index)
	}
	if e, ok := s.at(snapshot.Index); first == snapshot.Index+1 || ok && e.term == snapshot.Term {
		return nil
	}
	return s.DeleteRange(first, last)
}
