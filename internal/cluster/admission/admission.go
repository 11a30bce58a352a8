// Package admission answers every "is there room?" of a node:
//
//   - Connections, for one more client;
//   - Memory, for any work beside the streams' tables, within --max-memory;
//   - Budget, for the bytes of one more write;
//   - Gate, for one more query or costly parse at once;
//   - MemoryWatch, for one more stream or shard, and for more events in a stream's tables;
//   - DiskWatch, for more events on the cluster's disks.
//
// A refusal has a reason, by which it is counted, and names the flag that lifts it.
// Overloads brings the refusals that last into the status.
package admission

import (
	"errors"
	"time"

	"github.com/hhcluster/hhcluster/rpc"
)

// Backlog is the reason for refusing a write to a stream that is still working
// through its earlier batches.
const Backlog = "backlog"

type refusal struct {
	reason string
	error
}

func (r *refusal) Unwrap() error { return r.error }

// Refuse is rpc.Errorf for a limit that was reached.
func Refuse(reason string, code rpc.Code, format string, args ...any) error {
	return &refusal{reason, rpc.Errorf(code, format, args...)}
}

// Reason names the limit that err is due to, or is "" if it is due to none.
func Reason(err error) string {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r.reason
	}
	// A refusal by another node arrives with only its code.
	switch rpc.CodeOf(err) {
	case rpc.TooLarge:
		return "body"
	case rpc.Overloaded:
		return "queue"
	case rpc.NoSpace:
		return "disk"
	}
	return ""
}

// A node that is short of memory or disk tells the others so every repeatEvery. They
// believe it for noticeLasts, so that a node that dies does not stop ingest for good.
const (
	repeatEvery = time.Second
	noticeLasts = 3 * repeatEvery
)
