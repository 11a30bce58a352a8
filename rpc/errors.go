package rpc

import (
	"context"
	"errors"
	"fmt"
	"syscall"
)

// Code is the kind of an error. It is all of an error, beside its text, that
// crosses the wire.
type Code uint8

// The values are part of the protocol.
const (
	Internal    Code = iota // a fault of the server
	Invalid                 // the request can never succeed
	NotFound                // it names something that does not exist
	Conflict                // it contradicts what exists
	TooLarge                // it exceeds a limit of size
	Overloaded              // refused for now; try again
	Unavailable             // no answer; it may or may not have taken effect
	NoSpace                 // the disk is full
)

type codedError struct {
	code Code
	error
}

func (e *codedError) Unwrap() error { return e.error }

// Errorf is fmt.Errorf with a Code.
func Errorf(c Code, format string, args ...any) error {
	return &codedError{c, fmt.Errorf(format, args...)}
}

// CodeOf returns the outermost Code in err's chain. Without one, an ended
// context is Unavailable, a full disk NoSpace and anything else Internal.
func CodeOf(err error) Code {
	if coded, ok := errors.AsType[*codedError](err); ok {
		return coded.code
	}
	switch {
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return Unavailable
	case errors.Is(err, syscall.ENOSPC):
		return NoSpace
	}
	return Internal
}
