package httpapi

import (
	"bytes"
	"net/http"
	"net/url"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/sketches"
)

// metered bounds the memory of parsing a body: only a few costly ones are parsed
// at once, and what they yield counts against the budget.
func (s *server) metered(r *http.Request, b *body, values url.Values, parse func(chargedLoad) error) func(*coordinator.Load) error {
	return func(l *coordinator.Load) error {
		if !isCostly(b.data, values) {
			return parse(chargedLoad{l, b})
		}
		if err := s.queues.parsing.Enter(r.Context()); err != nil {
			return err
		}
		defer s.queues.parsing.Leave()
		if err := parse(chargedLoad{l, b}); err != nil {
			return err
		}
		if err := l.Flush(); err != nil {
			return err
		}
		return b.charge(l.Size())
	}
}

// isCostly reports whether parsing a body takes more than a small buffer: it is
// large, a compressed file, or each of its records becomes many events.
func isCostly(data []byte, values url.Values) bool {
	return len(data) > smallBody || values.Has("subsets") || values.Has("cube") ||
		slices.ContainsFunc([]string{"\x1f\x8b", "\x28\xb5\x2f\xfd", "BZh"}, func(magic string) bool { return bytes.HasPrefix(data, []byte(magic)) })
}

// chargedLoad charges to a body the batches that are made of it, which can be
// far larger than the body.
type chargedLoad struct {
	*coordinator.Load
	body *body
}

func (l chargedLoad) Add(e *sketches.Events) error {
	if err := l.Load.Add(e); err != nil {
		return err
	}
	return l.body.charge(l.Size())
}
