package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/cli/iceberg"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/cli/source/file"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/concise"
)

const (
	methodOnePass = "one-pass"
	methodSort    = "sort"
)

type icebergQuery struct {
	*app
	config                 sketches.Config
	input                  input.Options
	method                 string
	inPlace, refine, exact bool
}

func (a *app) icebergCommand() *cobra.Command {
	q := &icebergQuery{app: a}
	cmd := &cobra.Command{
		Use:   "iceberg [FILE...]",
		Short: "List every key of a file or a pipe that reaches a count, in bounded memory",
		Example: `  hhctl iceberg access.log --field 1 --above 1000 --below 600
  zcat keys.gz | hhctl iceberg --above 100 --exact --memory 16MiB -o csv
  hhctl iceberg ids.txt --above 50 --method sort --in-place --refine`,
		Long: `It needs no cluster. What does not fit in --memory (default: 64MiB), the answer
included, goes to scratch files in $TMPDIR. With no FILE, or -, it reads stdin.`,
		RunE: q.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&q.method, "method", "", "the `method`: one-pass (default) stores only a sample; sort (default with --exact) makes a scratch copy")
	flags.BoolVar(&q.inPlace, "in-place", false, "sort the file itself instead of a copy; its lines must be of equal length")
	flags.BoolVar(&q.refine, "refine", false, "sort, and print an answer after each pass with the confidence reached")
	flags.BoolVar(&q.exact, "exact", false, "list just the keys that reach --above, with their true counts")
	_ = cmd.RegisterFlagCompletionFunc("method", cobra.FixedCompletions([]string{methodOnePass, methodSort}, cobra.ShellCompDirectiveNoFileComp)) // The flag exists.
	addInputFlags(cmd, &q.input, "delete", "time")
	algorithm := concise.Algorithm()
	q.config.Algorithm = algorithm.Name
	addSynopsisFlags(cmd, &q.config, append(algorithm.Takes, "seed")...)
	flags.VisitAll(func(f *pflag.Flag) { // There is no choice of algorithm here.
		if _, usage, ok := strings.Cut(f.Usage, ": "); ok && strings.HasPrefix(f.Usage, algorithm.Name) {
			f.Usage = usage
		}
	})
	flags.Lookup("above").Usage = "list the keys that weigh `N` or more; only --exact does without it"
	return cmd
}

func (q *icebergQuery) check(paths []string) error {
	switch {
	case q.method != "" && q.method != methodOnePass && q.method != methodSort:
		return usagef("there is no --method %q; use one-pass or sort", q.method)
	case q.method == methodOnePass && (q.inPlace || q.refine):
		return usagef("--in-place and --refine belong to the sort; use --method sort")
	case q.input.By != "":
		return usagef("iceberg has no groups; count both as one key, as in --field %s,KEY, or use hhctl top --file with --by", q.input.By)
	case q.config.Above == 0 && !q.exact:
		return usagef("give the count that a key must reach, such as --above 1000; or --exact alone for every key")
	case len(paths) == 0 && file.IsDevice(q.stdin):
		return usagef("there is no input; name a FILE, or pipe one in")
	case q.inPlace && (len(paths) != 1 || paths[0] == file.Stdin):
		return usagef("--in-place reorders one file, given by name; leave it out to sort a scratch copy")
	case q.inPlace && (q.input.Subsets > 0 || q.input.Cube || q.input.Header):
		return usagef("--in-place needs each line to stand for one key, so it takes no --subsets, --cube or --header; leave it out to sort a scratch copy")
	}
	var err error
	if _, q.config, err = catalog.Resolve(q.config); err != nil {
		return usageError{err}
	}
	return checkInput(q.input)
}

func (q *icebergQuery) run(cmd *cobra.Command, paths []string) error {
	if err := q.check(paths); err != nil {
		return err
	}
	sources, err := q.findSources(paths)
	if err != nil {
		return err
	}
	search := iceberg.Search{Config: q.config, Exact: q.exact, Refine: q.refine, Query: sketches.Query{MinCount: q.config.Above}}
	q.connectSearch(&search, sources, q.input, func(a *iceberg.Answer) error { return q.showIceberg(a, q.config, q.refine) })
	switch {
	case q.inPlace && sources[0].IsPipe():
		return usagef("--in-place needs a regular file; leave it out to sort a scratch copy")
	case q.inPlace:
		// A signal must not end the process in the middle of a step.
		ctx, cancel := context.WithCancelCause(cmd.Context())
		defer cancel(nil)
		defer onSignal(func() { cancel(errors.New("interrupted; the file has all its lines")) })()
		if err = search.SortInPlace(ctx, paths[0], q.input); errors.Is(err, context.Canceled) {
			err = context.Cause(ctx)
		}
	case q.method == methodSort || q.refine || q.exact && q.method == "":
		err = search.Sort(cmd.Context())
	default:
		err = search.OnePass(cmd.Context())
	}
	return forgiveClosedOutput(err)
}

func (a *app) showIceberg(answer *iceberg.Answer, c sketches.Config, refine bool) error {
	l := longOf(answer)
	l.Extra = []render.Field{{Name: "recall", Value: answer.Recall}, {Name: "rejection", Value: answer.Rejection}}
	if refine {
		l.Extra = append(l.Extra, render.Field{Name: "pass", Value: float64(answer.Pass)})
		l.Columns = l.Extra
	}
	if a.format != formatTable {
		return a.showLong(l, answer.Pass == 1)
	}
	var before, after string
	if refine {
		if before = fmt.Sprintf("Pass %d\n\n", answer.Pass); answer.Pass > 1 {
			before = "\n" + before
		}
	}
	if answer.Confidence < 1 {
		after = a.screen.Wrap(fmt.Sprintf("A key of %s or more is listed with probability %s, and one of %s or less is left out with probability %s.",
			a.screen.Number(c.Above), render.Probability(answer.Recall, 2), a.screen.Number(c.Below), render.Probability(answer.Rejection, 2))) + "\n"
	}
	if err := a.print(before); err != nil {
		return err
	}
	if err := a.showLong(l, true); err != nil {
		return err
	}
	return a.print(after)
}
