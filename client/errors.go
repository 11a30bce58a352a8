package client

import (
	"errors"
	"net/http"
)

// Errors that callers tell apart with errors.Is.
var (
	// ErrUnreachable means that no node has ever replied to this client.
	ErrUnreachable = errors.New("no node is reachable")
	// ErrNotFound means that there is no such stream or feed.
	ErrNotFound = errors.New("not found")
	// ErrBacklog means that a stream is still working through its earlier batches.
	// A batch is retried past Options.Timeout meanwhile.
	ErrBacklog = errors.New("the stream has a backlog")
)

// Error is a node's refusal of a request.
type Error struct {
	// Status is the HTTP status.
	Status int
	// Message is the node's own account of what failed and what to do.
	Message string
}

func (e *Error) Error() string { return e.Message }

// backlogError is a refusal that matches ErrBacklog.
type backlogError struct{ error }

func (e backlogError) Unwrap() []error { return []error{e.error, ErrBacklog} }

// Is makes a 404 match ErrNotFound.
func (e *Error) Is(target error) bool {
	return target == ErrNotFound && e.Status == http.StatusNotFound
}
