package httpapi

import (
	"net/http"
	"net/url"

	"github.com/hhcluster/hhcluster/internal/service/query"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/rpc"
)

const allowPartial = "allow_partial"

func (s *server) top(w http.ResponseWriter, r *http.Request) error {
	name, values, err := target(r, "k", "support", "min_count", "min_size", "group", "groups", "flat", "last", "since", "until", "rising", "falling", "ago", allowPartial)
	if err != nil {
		return err
	}
	return s.answer(w, r, name, values, false)
}

func (s *server) count(w http.ResponseWriter, r *http.Request) error {
	name, values, err := target(r, "key", "parts", "group", "last", "since", "until", allowPartial)
	if err != nil {
		return err
	}
	if !values.Has("key") && !values.Has("parts") {
		return rpc.Errorf(rpc.Invalid, "no key was given; ask like /v1/streams/%s/count?key=a&key=b", name)
	}
	return s.answer(w, r, name, values, false)
}

func (s *server) series(w http.ResponseWriter, r *http.Request) error {
	name, values, err := target(r, "key", "parts", "k", "group", "flat", "totals", "step", "last", "since", "until", allowPartial)
	if err != nil {
		return err
	}
	return s.answer(w, r, name, values, true)
}

func (s *server) answer(w http.ResponseWriter, r *http.Request, name string, values url.Values, series bool) error {
	q, err := wire.DecodeQuery(values)
	if err != nil {
		return invalid(err)
	}
	if q.Series = series; series && q.K == 0 && len(q.Keys) == 0 && !q.Totals {
		q.K = wire.SeriesKeys
	}
	partial, err := flag(values, allowPartial)
	if err != nil {
		return err
	}
	answer, release, err := s.queries.Keys(r.Context(), query.Target{Stream: name, AllowPartial: partial}, q)
	if err != nil {
		return err
	}
	defer release()
	return writeAnswer(w, answer)
}

func (s *server) rules(w http.ResponseWriter, r *http.Request) error {
	name, values, err := target(r, "support", "min_count", "min_confidence", "k", allowPartial)
	if err != nil {
		return err
	}
	q, err := wire.DecodeRuleQuery(values)
	if err != nil {
		return invalid(err)
	}
	partial, err := flag(values, allowPartial)
	if err != nil {
		return err
	}
	rules, release, err := s.queries.Rules(r.Context(), query.Target{Stream: name, AllowPartial: partial}, q)
	if err != nil {
		return err
	}
	defer release()
	return writeJSON(w, http.StatusOK, rules)
}

// report makes a handler wait its turn among the lists, reports and scrapes.
func (s *server) report(handle handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		release, err := s.queries.AdmitReport(r.Context())
		if err != nil {
			return err
		}
		defer release()
		return handle(w, r)
	}
}
