package cli

import (
	"context"
	"fmt"
	"os"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/cli/iceberg"
	"github.com/hhcluster/hhcluster/internal/cli/local"
	"github.com/hhcluster/hhcluster/internal/cli/source/file"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/concise"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
)

// leastEpsilon is the smallest --epsilon that a synopsis accepts.
const leastEpsilon = 1e-7

// localCount is what top and rules share: the flags that say what to count and
// ask, and the counting of files and pipes in this process.
type localCount struct {
	*app
	files []string
	// streamFirst means that an argument stands before the first --file.
	streamFirst bool
	query       sketches.Query
	input       input.Options
	synopsis    sketches.Config
	exact       bool
}

func (l *localCount) addFileFlags(cmd *cobra.Command) {
	l.addFileFlag(cmd)
	cmd.Flags().BoolVar(&l.exact, "exact", false, "give true counts, reading the input again if need be")
}

func (l *localCount) addFileFlag(cmd *cobra.Command) {
	cmd.Flags().Func("file", "count the `file`, plain or compressed; - is stdin; more files may follow, as in --file *.csv", func(path string) error {
		if l.files = append(l.files, path); len(l.files) == 1 {
			l.streamFirst = cmd.Flags().NArg() > 0
		}
		return nil
	})
}

// fileOrStreamArgs takes the arguments as more files if they follow --file and the first
// of them is one, as when a shell expands --file *.csv. Otherwise they name a stream.
func (l *localCount) fileOrStreamArgs(run func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if len(l.files) > 0 && len(args) > 0 && !l.streamFirst {
			if _, err := os.Stat(args[0]); err == nil || args[0] == file.Stdin || wire.CheckStreamName(args[0]) != nil {
				l.files, args = append(l.files, args...), nil
			}
		}
		if err := streamArgs(0, 1)(cmd, args); err != nil {
			return usageError{err}
		}
		return run(cmd, args)
	}
}

// checkStream refuses the flags that are only for files and pipes.
func (l *localCount) checkStream(cmd *cobra.Command) error {
	switch inputFlag, synopsisFlag := firstGiven(cmd, inputGroup), firstGiven(cmd, synopsisGroup); {
	case len(l.files) > 0:
		return usagef("give a STREAM or --file, not both; the files that follow --file must exist")
	case inputFlag != "":
		return usagef("--%s says how to read input, and a stream is already counted; use it with --file, a pipe or hhctl ingest", inputFlag)
	case synopsisFlag != "":
		return usagef("--%s is fixed when a stream is created; use it with --file, a pipe or hhctl create", synopsisFlag)
	case l.exact:
		return usagef("--exact reads the input again, and a stream does not keep it; use it with --file or a pipe")
	}
	return nil
}

// checkFiles checks the flags for counting with no cluster, fills in the
// defaults that they imply, and finds the input.
func (l *localCount) checkFiles() ([]file.Source, error) {
	if err := checkInput(l.input); err != nil {
		return nil, err
	}
	if err := l.implyItemsets(); err != nil {
		return nil, err
	}
	if err := l.implyGroups(); err != nil {
		return nil, err
	}
	err := checkSynopsis(l.synopsis)
	if l.sortsKeys() {
		_, err = l.exactSearch()
	}
	if err != nil {
		return nil, err
	}
	sources, err := l.findSources(l.files)
	l.input.OwnTime = l.synopsis.Window.Duration > 0 && !file.AnyPipe(sources)
	return sources, err
}

// implyItemsets lets the user give just one of --algorithm itemsets and --format
// baskets: each makes the other the default. It also sets the defaults that suit
// itemsets.
func (l *localCount) implyItemsets() error {
	c := &l.synopsis
	if c.Algorithm == "" && (l.input.GivesBaskets() || c.MaxSize != 0 || l.query.MinSize != 0) {
		c.Algorithm = itemsets.Name
	}
	if !countsBaskets(c.Algorithm) {
		return nil
	}
	// Take ε as a tenth of the support, which is enough to find the sets. A
	// smaller one can make the number of sets that are counted grow exponentially.
	if s := l.query.Support; c.Epsilon == 0 && !s.IsZero() {
		c.Epsilon = max(float64(s.Num)/float64(s.Den)/10, leastEpsilon)
	}
	// Each pass over the sets leaves large arrays as garbage. They are cheap to
	// collect, so collect sooner and keep the peak memory down.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50)
	}
	return readAsBaskets(&l.input)
}

// sortsKeys reports whether the answer comes from an exact sort, not a synopsis.
func (l *localCount) sortsKeys() bool { return l.exact && !countsBaskets(l.synopsis.Algorithm) }

// exactSearch describes the sort that answers --exact for keys. No synopsis is
// built, so --memory is the sort's and is allowed with any --algorithm. The
// algorithm only gives the answer its name, and decides whether weights may be
// negative.
func (l *localCount) exactSearch() (iceberg.Search, error) {
	asked := l.synopsis
	if !asked.Window.IsZero() || !l.query.Last.IsZero() {
		return iceberg.Search{}, usagef("--exact counts the whole input, not a window; leave out --window and --last")
	}
	if err := (sketches.Query{Group: l.query.Group, Groups: l.query.Groups}).Check(asked); err != nil {
		return iceberg.Search{}, usageError{err}
	}
	asked.Memory = 0
	algorithm, asked, err := catalog.Resolve(asked)
	if err == nil {
		err = sketches.Query{MinSize: l.query.MinSize}.Check(asked)
	}
	if err != nil {
		return iceberg.Search{}, usageError{err}
	}
	c, err := concise.Algorithm().Complete(sketches.Config{Algorithm: asked.Algorithm, Seed: asked.Seed, Above: asked.Above, Memory: l.synopsis.Memory})
	if err != nil {
		return iceberg.Search{}, usageError{err}
	}
	return iceberg.Search{Config: c, Exact: true, Query: l.query, Deletes: algorithm.Deletes}, nil
}

func (l *localCount) answer(ctx context.Context, sources []file.Source) (merge.Answer, error) {
	count := l.countOnce
	if l.exact {
		count = l.countExactly
	}
	answer, report, err := count(ctx, sources)
	l.period.Name(&answer)
	answer.Warnings = slices.Concat(skipWarnings(report), l.unusedTime(), answer.Warnings)
	if !l.query.Support.IsZero() && (l.input.Subsets > 0 || l.input.Cube) {
		answer.Warnings = append(answer.Warnings, fmt.Sprintf(
			"--support is a share of all %d subsets, not of the records; for a share of the records, give that many records as --min-count", answer.Total))
	}
	return answer, err
}

func (l *localCount) unusedTime() []string {
	if l.period != nil {
		return nil
	}
	return unusedTimeWarning(l.input.Time, l.synopsis.Window)
}

func (l *localCount) countOnce(ctx context.Context, sources []file.Source) (answer merge.Answer, report input.Report, err error) {
	counter, err := local.New(l.synopsis)
	if err != nil {
		return answer, report, err
	}
	defer counter.Close()
	if report, err = l.read(ctx, sources, l.input, counter.Sinks()); err == nil {
		answer, err = counter.Answer(l.query)
	}
	return answer, report, err
}

// countExactly answers --exact for itemsets. That reads the input more than
// once, so each pipe is first copied to a scratch file.
func (l *localCount) countExactly(ctx context.Context, sources []file.Source) (merge.Answer, input.Report, error) {
	files := scratch.NewGroup(scratch.Dir(""))
	defer files.Close()
	sources = slices.Clone(sources)
	for i := range sources {
		if s := &sources[i]; s.IsPipe() {
			if err := s.Spool(files); err != nil {
				return merge.Answer{}, input.Report{}, fmt.Errorf("--exact reads its input again, and cannot keep a copy of %s: %w", s.Name(), err)
			}
		}
	}
	return l.exactItemsets(ctx, sources)
}

// exactItemsets counts sources that can all be read again.
func (l *localCount) exactItemsets(ctx context.Context, sources []file.Source) (answer merge.Answer, report input.Report, err error) {
	answer, err = local.ExactItemsets(l.synopsis, l.query, func(sinks []input.Sink) (err error) {
		report, err = l.read(ctx, sources, l.input, sinks)
		return err
	})
	return answer, report, err
}
