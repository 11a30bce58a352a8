package shard

import (
	"errors"

	"github.com/hhcluster/hhcluster/sketches"
)

// UseScratch gives the synopses of s and of its children a disk for what
// outgrows their memory. Call it before the first command or Load.
func (s *Shard) UseScratch(disk sketches.Scratch) {
	s.writer.Lock()
	defer s.writer.Unlock()
	s.disk = disk
}

// Err is nil until a scratch file fails under a command or a backlog, a command
// comes from a newer release, or s is closed. The other replicas have then applied what s has
// not, so s applies, answers and saves nothing more, and the command's result is
// void: the owner must rebuild s from a snapshot and the log.
func (s *Shard) Err() error {
	if err := s.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Close frees the scratch files of a shard that is no longer wanted.
func (s *Shard) Close() {
	s.writer.Lock()
	defer s.writer.Unlock()
	s.fail(errors.New("the shard was closed"))
}

func (s *Shard) fail(cause error) {
	s.failure.CompareAndSwap(nil, &cause)
	s.free()
}

func (v *view) free() {
	v.staged.free()
	for _, st := range v.streams {
		st.free()
	}
}
