package raftlog

import (
	"context"
	"fmt"
	"runtime"

	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/rpc"
)

// halt stops a replica that cannot go on. The others carry on without it.
func (g *Group) halt(err error) {
	if g.ctx.Err() == nil {
		g.logger.Error("this replica of the group has stopped", "error", err)
		g.stop(err)
	}
}

// abort halts the replica and ends the calling goroutine, which is Raft's. Told
// that it cannot write a term or read an entry, Raft would panic, and take the
// node's other groups with it.
func (g *Group) abort(err error) {
	g.halt(err)
	runtime.Goexit()
}

// haltingStores is the group's log and state as Raft sees them.
type haltingStores struct {
	*logStore
	*stateFile
	group *Group
}

func (s haltingStores) SetUint64(key []byte, v uint64) error {
	if err := s.stateFile.SetUint64(key, v); err != nil {
		s.group.abort(fmt.Errorf("writing the term: %w", err))
	}
	return nil
}

func (s haltingStores) GetLog(index uint64, l *raft.Log) error {
	err := s.logStore.GetLog(index, l)
	if err != nil && err != raft.ErrLogNotFound { //nolint:errorlint // Raft knows it only unwrapped
		s.group.abort(fmt.Errorf("reading entry %d: %w", index, err))
	}
	return err
}

func (s haltingStores) StoreLog(l *raft.Log) error { return s.StoreLogs([]*raft.Log{l}) }

// StoreLogs lets a replica on a full disk run on, since it can still vouch for its
// leader's reads. After any other failure the log must be checked anew.
func (s haltingStores) StoreLogs(logs []*raft.Log) error {
	err := s.logStore.StoreLogs(logs)
	if err == nil {
		return nil
	}
	switch in := s.group.instance.Load(); {
	case in != nil && in.raft.LastIndex() >= logs[0].Index:
		// Raft has dropped entries to make way for these, and would go on believing that it has them.
		s.group.abort(fmt.Errorf("replacing the end of the log: %w", err))
	case rpc.CodeOf(err) == rpc.NoSpace:
		s.group.diskFull.Store(&err)
	default:
		s.group.halt(fmt.Errorf("writing the log: %w", err))
	}
	return err
}

// DeleteRange halts on a full disk too, since raft-wal may leave its last segment half sealed.
func (s haltingStores) DeleteRange(from, to uint64) error {
	if err := s.logStore.DeleteRange(from, to); err != nil {
		s.group.abort(err)
	}
	return nil
}

// Err is nil while the replica runs: see Status.Err.
func (g *Group) Err() error { return context.Cause(g.ctx) }
