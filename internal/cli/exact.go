package cli

import (
	"context"
	"errors"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
)

// countExactly answers with true counts, reading the sources as often as that
// takes.
func (t *top) countExactly(ctx context.Context, sources []source) (merge.Answer, input.Report, error) {
	if slices.ContainsFunc(sources, isPipe) {
		return merge.Answer{}, input.Report{}, errors.New("--exact may read its input again, and a pipe can be read only once; save it to a file")
	}
	if t.synopsis.Algorithm != itemsets.Name {
		return merge.Answer{}, input.Report{}, usagef("--exact needs --algorithm itemsets")
	}
	return t.exactItemsets(ctx, sources)
}
