package admission

import (
	"errors"

	"github.com/hhcluster/hhcluster/rpc"
)

type refusal struct {
	reason string
	error
}

func (r *refusal) Unwrap() error { return r.error }

// Refuse is rpc.Errorf for a limit that was reached.
func Refuse(reason string, code rpc.Code, format string, args ...any) error {
	return &refusal{reason, rpc.Errorf(code, format, args...)}
}

// Reason is the reason that Refuse was given, or "" for any other error.
func Reason(err error) string {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r.reason
	}
	return ""
}
