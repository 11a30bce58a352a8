package raftlog

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/hhcluster/hhcluster/rpc"
)

// GroupID names a group. Group 0 holds the metadata; its followers learn of
// each commit at once, those of other groups with the next heartbeat.
type GroupID uint64

// StateMachine is the replicated state. Its methods are never called concurrently.
// One that can fail on this node alone also has a method Err() error. Once that
// is not nil after a command, the replica stops, and the command does not count as
// applied here.
//
// One that works in the background has Err, which may then be called at any time,
// and also Capture(io.Writer) (finish func() error). That is Save in two steps:
// finish is called once, and may run beside the other methods.
type StateMachine interface {
	// Apply must not change command, nor change result later. at is the clock
	// of the leader that wrote the entry, and may step back between leaders.
	Apply(at time.Time, command []byte) (result []byte)
	Save(io.Writer) error
	// Load replaces all state.
	Load(io.Reader) error
}

// backgrounder is a StateMachine that works in the background.
type backgrounder interface {
	Capture(io.Writer) (finish func() error)
	Err() error
}

var (
	// ErrNotLeader means that the request surely had no effect, and belongs on another node.
	ErrNotLeader = rpc.Errorf(rpc.Unavailable, "this node does not lead the group")
	// ErrCorrupt marks a stored replica that is damaged.
	ErrCorrupt = errors.New("stored data is damaged")

	errStopped = rpc.Errorf(rpc.Unavailable, "the group has stopped on this node")
)

func corruptf(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrCorrupt, fmt.Errorf(format, args...))
}
