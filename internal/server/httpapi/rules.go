package httpapi

import (
	"net/http"

	"github.com/hhcluster/hhcluster/internal/wire"
)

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
	rules, err := s.coordinator.Rules(r.Context(), name, q, partial)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, rules)
}
