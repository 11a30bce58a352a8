// Package cli is hhctl. Each command is one file, named after it, with its
// flags, its help and what it runs. Every other file has one task:
//
//	connect.go      finding the cluster, and the credentials for it
//	flags.go        the groups of flags that several commands take
//	usage.go        errors in the command line
//	files.go        reading files and pipes, with a progress bar
//	localcount.go   counting them with no cluster, for top and rules
//	localtimes.go   the same for a range of time, a trend or a series
//	timeflags.go    --since, --until, --rising and --falling
//	search.go       answers that may not fit in memory, for iceberg and top --exact
//	watcher.go      showing an answer again and again, for top --watch
//	check.go        the exit status of top --check
//	feedflags.go    the flags that define a feed
//	target.go       the stream or feed that ingest writes to
//	destination.go  one stream of it
//	job.go          an ingest that can be run again, under --id
//	runsource.go    an ingest that runs until it is stopped
//	follow.go       the files that it follows
//	backupfile.go   moving a backup, for backup and restore
//	orders.go       orders that take time, for scale, drain and remove
//	output.go       results, on stdout
//	console.go      messages, on stderr
//	signal.go       Ctrl-C
package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cli/local"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/input"
)

// app is one run of hhctl.
type app struct {
	stdin  *os.File
	stdout io.Writer
	stderr *console
	screen render.Screen // of stdout

	addrs       []string
	timeout     time.Duration
	format      outputFormat
	credentials credentials
	// allowPartial accepts answers that lack some shards.
	allowPartial bool
	// period, if set, drops the records that are read outside it.
	period *local.Period
	// onRetry, if set, is told of retries in place of stderr.
	onRetry func(cause error, elapsed time.Duration)
	// parsed means that cobra accepted the command line. An error before that is a
	// usage error, whatever its type.
	parsed bool
}

// Main runs hhctl as this process, and returns its exit status.
func Main() int {
	// Writing to a closed pipe then fails instead of killing the process.
	signal.Ignore(syscall.SIGPIPE)
	a := &app{stdin: os.Stdin, stdout: os.Stdout, stderr: newConsole(os.Stderr), screen: render.ScreenOf(os.Stdout)}
	command, err := a.root().ExecuteC()
	if err == nil {
		return 0
	}
	if errors.Is(err, errFound) {
		return exitFound
	}
	a.stderr.say("%v", err)
	if _, usage := errors.AsType[usageError](err); usage || errors.Is(err, input.ErrUsage) || !a.parsed {
		a.stderr.line(fmt.Sprintf("See '%s --help'.", command.CommandPath()))
		return 2
	}
	return 1
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "hhctl",
		Short: "Find the heaviest keys of a file, a pipe or a cluster, with bounds on every count",
		Example: `  hhctl top --file access.log --field 1    # no cluster needed
  hhctl ingest hits access.log --field 1   # into a cluster; start one with hhnode
  hhctl top hits`,
		Version:       version.String(),
		Args:          cobra.ArbitraryArgs,
		RunE:          noCommand,
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(*cobra.Command, []string) error {
			if a.timeout <= 0 {
				return usagef("--timeout must be above zero, such as 30s")
			}
			a.parsed = true
			return nil
		},
		SuggestionsMinimumDistance: 2,
	}
	root.SetVersionTemplate("hhctl {{.Version}}\n")
	root.SetHelpFunc(a.help)
	root.SetFlagErrorFunc(explainFlag)

	a.format = formatTable
	flags := root.PersistentFlags()
	flags.StringSliceVar(&a.addrs, "addr", nil, "`address` of any node, or several with commas (default: $HH_ADDR, or "+defaultAddr+")")
	flags.VarP(&a.format, "output", "o", "`format` of the result: table, json or csv")
	flags.DurationVar(&a.timeout, "timeout", 20*time.Second, "how long to keep retrying one request")
	a.credentials.bind(flags)

	root.AddCommand(a.topCommand(), a.ingestCommand(), a.previewCommand(), a.countCommand(), a.seriesCommand(), a.rulesCommand(), a.icebergCommand(), a.createCommand(), a.streamsCommand(), a.dropCommand(), a.statusCommand())
	root.AddCommand(a.feedsCommand(), a.presetCommand(), a.resetCommand(), a.sourcesCommand())
	a.addCompletion(root)
	root.AddCommand(a.scaleCommand(), a.drainCommand(), a.removeCommand(), a.backupCommand(), a.restoreCommand())
	return root
}

func noCommand(root *cobra.Command, args []string) error {
	if len(args) == 0 {
		return usagef("no command is given; try hhctl top --file FILE")
	}
	if args[0] == "version" {
		return usagef("unknown command %q; try hhctl --version", args[0])
	}
	if near := root.SuggestionsFor(args[0]); len(near) > 0 {
		return usagef("unknown command %q; did you mean %s?", args[0], strings.Join(near, " or "))
	}
	return usagef("unknown command %q", args[0])
}
