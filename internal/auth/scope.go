// Package auth holds what keeps strangers out: the keys between nodes, the
// API's tokens and certificate, and the rules for requests from browsers.
package auth

import "errors"

// Scope is what a token may do. Each scope includes those before it.
type Scope uint8

// The scopes.
const (
	Open  Scope = iota // needs no token
	Read               // answers, definitions, status and metrics
	Write              // events, and making streams
	Admin              // whatever destroys data, copies it out or reshapes the cluster
)

func (s Scope) String() string { return [...]string{"open", "read", "write", "admin"}[s] }

// Set reads a scope's name. With Type it makes Scope a pflag.Value.
func (s *Scope) Set(name string) error {
	for *s = Admin; *s > Open; *s-- {
		if s.String() == name {
			return nil
		}
	}
	return errors.New("give read, write or admin")
}

// Type names the value in help texts.
func (Scope) Type() string { return "scope" }
