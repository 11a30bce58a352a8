package cli

import (
	"context"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cli/local"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/merge"
)

// checkFiles settles the flags for counting with no cluster, and finds the input.
func (t *top) checkFiles() ([]source, error) {
	if err := checkInput(t.input); err != nil {
		return nil, err
	}
	if err := t.implyItemsets(); err != nil {
		return nil, err
	}
	err := checkSynopsis(t.synopsis)
	if t.sortsKeys() {
		_, err = t.exactJob()
	}
	if err != nil {
		return nil, err
	}
	return t.findSources(t.files)
}

func (t *top) count(ctx context.Context, sources []source) error {
	if t.sortsKeys() {
		return t.sortKeys(ctx, sources)
	}
	if err := t.checkWindow(); err != nil {
		return err
	}
	t.input.Keys = keyRule(t.synopsis)
	if t.watch.on {
		counter, err := local.New(t.synopsis)
		if err != nil {
			return err
		}
		defer counter.Close()
		return t.watchInput(ctx, counter, sources)
	}
	answer, err := t.answer(ctx, sources)
	if err != nil {
		return err
	}
	defer t.warn(answer.Warnings)
	return t.show(topResult{Answer: answer})
}

func (t *top) answer(ctx context.Context, sources []source) (merge.Answer, error) {
	count := t.countOnce
	if t.exact {
		count = t.countExactly
	}
	answer, report, err := count(ctx, sources)
	answer.Warnings = slices.Concat(skipWarnings(report), t.windowWarnings(sources), answer.Warnings)
	return answer, err
}

func (t *top) countOnce(ctx context.Context, sources []source) (answer merge.Answer, report input.Report, err error) {
	counter, err := local.New(t.synopsis)
	if err != nil {
		return answer, report, err
	}
	defer counter.Close()
	if report, err = t.read(ctx, sources, t.input, counter.Sinks()); err == nil {
		answer, err = counter.Answer(t.query)
	}
	return answer, report, err
}
