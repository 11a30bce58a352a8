// Package wire holds what the HTTP client and the HTTP server must agree on.
package wire

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/hhcluster/hhcluster/internal/base/version"
)

const (
	// BatchType is the Content-Type of an encoded sketches.Batch.
	BatchType = "application/vnd.hhcluster.batch"
	// StreamIDHeader holds, in decimal, the id of the stream that a batch was
	// hashed for, so that it is not counted in a new stream of the same name.
	StreamIDHeader = "Hh-Stream-Id"
	// LevelHeader holds the feature level of the client that built a batch.
	LevelHeader = "Hh-Feature-Level"
	// BacklogHeader marks a 429 that is due to the stream's own earlier batches.
	// The cluster is making progress, so the sender should not give up.
	BacklogHeader = "Hh-Backlog"
	// SequenceHeader holds a Sequence.
	SequenceHeader = "Hh-Sequence"
	// IdempotencyHeader holds a batch id that the user chose.
	IdempotencyHeader = "Idempotency-Key"
)

// ErrGaveUp means that a client stopped retrying a request that may yet succeed.
var ErrGaveUp = errors.New("gave up")

// Sequence names a batch among those of one sender, so that it counts once
// however often it is sent.
type Sequence struct {
	// Session is drawn at random by the sender, and is never zero.
	Session uint64
	// Seq numbers the session's batches from 1.
	Seq uint64
	// Oldest is the lowest number that the sender may still send, at most Seq. A
	// shard can forget the numbers below it.
	Oldest uint64
}

// String gives the value of SequenceHeader.
func (s Sequence) String() string { return fmt.Sprintf("%d %d %d", s.Session, s.Seq, s.Oldest) }

// ParseSequence reads the value of SequenceHeader.
func ParseSequence(text string) (Sequence, error) {
	bad := fmt.Errorf(`%s must be three numbers, "session seq oldest", with session above 0 and oldest at most seq; to name a batch yourself, use %s`,
		SequenceHeader, IdempotencyHeader)
	fields := strings.Fields(text)
	var numbers [3]uint64
	if len(fields) != len(numbers) {
		return Sequence{}, bad
	}
	for i, field := range fields {
		n, err := strconv.ParseUint(field, 10, 64)
		if err != nil {
			return Sequence{}, bad
		}
		numbers[i] = n
	}
	s := Sequence{Session: numbers[0], Seq: numbers[1], Oldest: numbers[2]}
	if s.Session == 0 || s.Oldest > s.Seq {
		return Sequence{}, bad
	}
	return s, nil
}

// ParseLevel reads the value of LevelHeader, which release 1 leaves out.
func ParseLevel(text string) (version.Level, error) {
	if text == "" {
		return version.Release1, nil
	}
	number, err := strconv.ParseUint(text, 10, 16)
	if err != nil || number == 0 {
		return 0, fmt.Errorf("%s is %.80q; give a whole number from 1, or leave it out", LevelHeader, text)
	}
	return version.LevelOf(int(number)), nil
}
