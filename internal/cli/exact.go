package cli

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/cli/iceberg"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/concise"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
)

// sortsKeys reports whether the answer comes from an exact sort, not a synopsis.
func (t *top) sortsKeys() bool { return t.exact && t.synopsis.Algorithm != itemsets.Name }

// exactJob is that sort. It takes --memory whatever the algorithm, of which it
// keeps only the name, and whether weights may be negative.
func (t *top) exactJob() (iceberg.Job, error) {
	asked := t.synopsis
	if !asked.Window.IsZero() || !t.query.Last.IsZero() {
		return iceberg.Job{}, usagef("--exact counts the whole input, not a window; leave out --window and --last")
	}
	asked.Memory = 0
	algorithm, asked, err := catalog.Resolve(asked)
	if err != nil {
		return iceberg.Job{}, usageError{err}
	}
	c, err := concise.Algorithm().Complete(sketches.Config{Algorithm: asked.Algorithm, Seed: asked.Seed, Above: asked.Above, Memory: t.synopsis.Memory})
	if err != nil {
		return iceberg.Job{}, usageError{err}
	}
	return iceberg.Job{Config: c, Exact: true, Query: t.query, Deletes: algorithm.Deletes}, nil
}

func (t *top) sortKeys(ctx context.Context, sources []source) error {
	job, err := t.exactJob()
	if err != nil {
		return err
	}
	asked := t.synopsis
	asked.Memory = 0 // It is the sort's.
	t.input.Keys = keyRule(asked)
	t.connectJob(&job, sources, t.input, func(a *iceberg.Answer) error { return t.showLong(longOf(a), true) })
	return forgiveClosedOutput(job.Sort(ctx))
}

// countExactly answers for itemsets, which read their sources more than once.
func (t *top) countExactly(ctx context.Context, sources []source) (merge.Answer, input.Report, error) {
	files := scratch.NewGroup(scratch.Dir(""))
	defer files.Close()
	sources = slices.Clone(sources)
	for i := range sources {
		if s := &sources[i]; isPipe(*s) {
			if err := t.spool(s, files); err != nil {
				return merge.Answer{}, input.Report{}, fmt.Errorf("--exact reads its input again, and cannot keep a copy of %s: %w", s.name(), err)
			}
		}
	}
	return t.exactItemsets(ctx, sources)
}

// spool copies a pipe to a scratch file.
func (a *app) spool(s *source, disk sketches.Scratch) error {
	copied, err := disk.Create()
	if err != nil {
		return err
	}
	pipe := a.stdin
	if s.path != stdinPath {
		if pipe, err = os.Open(s.path); err != nil {
			return err
		}
		defer pipe.Close()
	}
	s.size, err = io.Copy(io.NewOffsetWriter(copied, 0), io.MultiReader(bytes.NewReader(s.head), pipe))
	s.regular, s.spooled = true, copied
	return err
}
