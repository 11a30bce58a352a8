package shard

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/sketches"
)

// The reasons for which a shard refuses, besides sketches.ErrOverflow and
// sketches.ErrNoDeletes. A refused command has counted nothing.
var (
	// ErrMoved means that the shard is sealed, and its slots pass to others.
	ErrMoved = errors.New("the shard's slots have moved")
	// ErrDropped means that the stream is gone for good.
	ErrDropped = errors.New("the stream was dropped")
	// ErrConflict means that the batch's name belongs to another body.
	ErrConflict = errors.New("this batch id was already used for another body")
	// ErrStale means that the sender had already given the batch's number up.
	ErrStale = errors.New("the batch's number is below the oldest that its session has in flight")
	// ErrOverloaded means that the shard has no room to remember the batch's id.
	ErrOverloaded = errors.New("the shard remembers as many recent batch ids as it can")
	// ErrUnseen answers a probe for a batch that the shard does not remember.
	ErrUnseen = errors.New("the batch has not been seen")
	// ErrInvalid means that the command or its batch is malformed.
	ErrInvalid = errors.New("invalid command")
	// ErrTooOld means that the shard may have had the batch, and forgotten it.
	ErrTooOld = errors.New("the batch belongs to an ingest that began too long ago to tell whether it was counted")
	// ErrSuperseded answers a transplant that a later one has overtaken.
	ErrSuperseded = errors.New("another restore has begun since this one")
	// ErrForgotten means that the shard counted a source's range before the stream was reset.
	ErrForgotten = errors.New("the range was counted before a reset")

	errBroken = errors.New("the stream's synopsis failed, which is a bug; report it, then drop the stream and create it again")
)

// QuotaError is the ErrOverloaded of an id that came with a quota.
type QuotaError struct {
	// Names tells a quota of names from one of sessions.
	Names bool
	// Wait is how long it is until the shard may forget an id to make room, or
	// zero if there may be room at any moment.
	Wait time.Duration
}

func (e *QuotaError) Error() string {
	if e.Names {
		return "the stream has used up its quota of batch names (Idempotency-Key, ingest --id) within 10 minutes"
	}
	return "the stream has used up its quota of writers' sessions within 10 minutes"
}

func (e *QuotaError) Unwrap() error { return ErrOverloaded }

// RetryAfter is Wait.
func (e *QuotaError) RetryAfter() time.Duration { return e.Wait }

// In the result of a QuotaError, one of these and the wait take the place of the text.
const (
	quotaOfSessions = iota
	quotaOfNames
)

// code is the first byte of a result. Snapshots hold codes: only append.
type code uint8

const (
	codeOK code = iota
	codeInvalid
	codeMoved
	codeDropped
	codeConflict
	codeStale
	codeOverloaded
	codeUnseen
	codeOverflow
	codeNoDeletes
	codeBroken
	codeTooOld
	codeSuperseded
	codeFenced
	codeUnheld
	codeForgotten
	codeCount
)

func (c code) err() error {
	if c >= codeCount {
		return ErrInvalid
	}
	return [codeCount]error{
		nil, ErrInvalid, ErrMoved, ErrDropped, ErrConflict, ErrStale, ErrOverloaded, ErrUnseen,
		sketches.ErrOverflow, sketches.ErrNoDeletes, errBroken, ErrTooOld, ErrSuperseded,
		position.ErrFenced, position.ErrUnheld, ErrForgotten,
	}[c]
}

func codeOf(err error) code {
	if err == nil {
		return codeOK
	}
	for c := codeInvalid; c < codeCount; c++ {
		if errors.Is(err, c.err()) {
			return c
		}
	}
	return codeInvalid
}

func result(err error) []byte {
	if err == nil {
		return []byte{byte(codeOK)}
	}
	if full, ok := errors.AsType[*QuotaError](err); ok {
		b := []byte{byte(codeOverloaded), quotaOfSessions}
		if full.Names {
			b[1] = quotaOfNames
		}
		return binary.AppendUvarint(b, uint64(full.Wait.Milliseconds()))
	}
	return append([]byte{byte(codeOf(err))}, err.Error()...)
}

// Outcome reads a result of Apply. It is nil if the command took effect, now
// or on an earlier try.
func Outcome(result []byte) error {
	switch {
	case len(result) == 0:
		return errors.New("the shard gave no result")
	case code(result[0]) == codeOK:
		return nil
	case code(result[0]) == codeOverloaded && len(result) > 2 && result[1] <= quotaOfNames:
		in := cursor{rest: result[2:]}
		return &QuotaError{Names: result[1] == quotaOfNames, Wait: time.Duration(in.uvarint()) * time.Millisecond}
	}
	return &refusal{code(result[0]), string(result[1:])}
}

type refusal struct {
	code code
	text string
}

func (r *refusal) Error() string { return r.text }
func (r *refusal) Unwrap() error { return r.code.err() }
