package cli

import (
	"context"
	"os"
	"runtime/debug"

	"github.com/hhcluster/hhcluster/internal/cli/local"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
)

// leastEpsilon is the lowest that a synopsis takes.
const leastEpsilon = 1e-7

// implyItemsets fills in what baskets and itemsets say about each other.
func (t *top) implyItemsets() error {
	c := &t.synopsis
	if c.Algorithm == "" && (t.input.GivesBaskets() || c.MaxSize != 0) {
		c.Algorithm = itemsets.Name
	}
	if c.Algorithm != itemsets.Name {
		return nil
	}
	// A finer error than the threshold needs can cost exponentially more.
	if s := t.query.Support; c.Epsilon == 0 && !s.IsZero() {
		c.Epsilon = max(float64(s.Num)/float64(s.Den)/10, leastEpsilon)
	}
	// Each walk leaves large arrays behind, which are cheap to collect.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50)
	}
	return readAsBaskets(&t.input)
}

// suit reads baskets for a stream of itemsets, and makes one for baskets.
func (in *ingest) suit(to *destination) error {
	if in.input.GivesBaskets() {
		to.config.Algorithm = itemsets.Name
	}
	if to.algorithm.Shape != sketches.Baskets {
		return nil
	}
	return readAsBaskets(&in.input)
}

func readAsBaskets(o *input.Options) (err error) {
	if *o, err = o.ForItemsets(); err != nil {
		return usageError{err}
	}
	return nil
}

// exactItemsets needs sources that can be read again.
func (t *top) exactItemsets(ctx context.Context, sources []source) (answer merge.Answer, report input.Report, err error) {
	answer, err = local.ExactItemsets(t.synopsis, t.query, func(sinks []input.Sink) (err error) {
		report, err = t.read(ctx, sources, t.input, sinks)
		return err
	})
	return answer, report, err
}
