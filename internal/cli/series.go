package cli

import (
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
)

// seriesCommand is top with steps, so it finds its input and watches as top does.
func (a *app) seriesCommand() *cobra.Command {
	t := &top{localCount: localCount{app: a, query: sketches.Query{Series: true}}}
	cmd := &cobra.Command{
		Use:   "series [STREAM] [KEY...]",
		Short: "Show the total and some keys over time, step by step",
		Example: `  hhctl series hits --last 1h --step 1m
  hhctl series hits 198.18.0.100 --since yesterday --until today -o csv
  hhctl series --file access.log --field status --step 1h -- 404 500`,
		Long: `The keys are those named, or else the heaviest of the span. A STREAM needs a
time window. With --file, series needs no cluster, and all arguments are keys.`,
		RunE: func(cmd *cobra.Command, args []string) error {
			stream := t.splitKeys(cmd, args)
			if err := streamArgs(0, 1)(cmd, stream); err != nil {
				return usageError{err}
			}
			switch q := &t.query; {
			case len(t.keys) > 0 && (q.K != 0 || q.Totals):
				return usagef("name the keys, or give -k or --totals; not both")
			case len(t.keys) > sketches.MaxSeriesKeys:
				return usagef("a series has at most %d keys; ask for fewer at a time", sketches.MaxSeriesKeys)
			case len(t.keys) == 0 && q.K == 0 && !q.Totals:
				q.K = wire.SeriesKeys
			}
			return t.run(cmd, stream)
		},
	}
	t.addFileFlag(cmd)
	t.watch.add(cmd)
	a.addPartialFlag(cmd)
	flags := pflag.NewFlagSet(queryGroup, pflag.ContinueOnError)
	flags.Func("step", "the `length` of a step, such as 1m (default: one that gives about 100 steps at most)", func(text string) (err error) {
		t.query.Step, err = wire.ParseLength(text)
		return err
	})
	flags.FuncP("k", "k", "follow the `N` heaviest keys (default: 5)", func(text string) error {
		k, err := parseCount(text)
		t.query.K = int(min(k, math.MaxInt32))
		return err
	})
	flags.BoolVar(&t.query.Totals, "totals", false, "leave out the keys")
	addGroup(cmd, queryGroup, flags)
	addLastFlag(cmd, &t.query.Last)
	t.times.add(cmd)
	addOneGroupFlag(cmd, &t.query)
	addInputFlags(cmd, &t.input, "delete")
	addSynopsisFlags(cmd, &t.synopsis, "algorithm", "epsilon", "confidence", "seed", "window", "max_groups")
	return cmd
}

// splitKeys takes the keys from args, and the further files of --file *.log. It returns the
// name of the stream, if there is one.
func (t *top) splitKeys(cmd *cobra.Command, args []string) (stream []string) {
	n, beforeDash := 0, len(args)
	if cmd.ArgsLenAtDash() >= 0 {
		beforeDash = cmd.ArgsLenAtDash()
	}
	if len(t.files) == 0 {
		n = min(beforeDash, 1)
		stream = args[:n]
	}
	for ; len(t.files) > 0 && !t.streamFirst && n < beforeDash && isSibling(t.files[0], args[n]); n++ {
		t.files = append(t.files, args[n])
	}
	t.keys = args[n:]
	return stream
}

// isSibling reports whether a shell could have expanded one pattern to both paths. A key
// such as /etc/passwd names a file too.
func isSibling(first, path string) bool {
	root := func(path string) string {
		if !filepath.IsAbs(path) {
			return ""
		}
		top, _, _ := strings.Cut(filepath.ToSlash(path)[1:], "/")
		return "/" + top
	}
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular() && root(first) == root(path)
}
