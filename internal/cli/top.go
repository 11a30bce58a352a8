package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// stdinPatience is how long top waits for a silent pipe when --addr suggests
// that the pipe was only inherited.
const stdinPatience = time.Second

type top struct {
	*app
	files    []string
	query    sketches.Query
	input    input.Options
	synopsis sketches.Config
	watch    watchFlags
	exact    bool
}

func (a *app) topCommand() *cobra.Command {
	t := &top{app: a}
	cmd := &cobra.Command{
		Use:   "top [STREAM]",
		Short: "List the heaviest keys of a stream, a file or a pipe",
		Example: `  hhctl top hits -k 20
  hhctl top --file access.log --field 1
  cut -d' ' -f7 access.log | hhctl top --support 1%
  tail -F access.log | hhctl top --field 1 --watch`,
		Long: `With --file, or with no STREAM and input on stdin, top needs no cluster, and
takes input and synopsis flags. With neither, it shows the cluster's only stream.`,
		Args: streamArgs(0, 1),
		RunE: t.run,
	}
	t.addFileFlags(cmd)
	t.watch.add(cmd)
	a.addPartialFlag(cmd)
	addQueryFlags(cmd, &t.query)
	addLastFlag(cmd, &t.query.Last)
	addInputFlags(cmd, &t.input, "delete")
	addSynopsisFlags(cmd, &t.synopsis)
	return cmd
}

func (t *top) addFileFlags(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&t.files, "file", nil, "count the `file`, plain or compressed; - is stdin; may be repeated")
	cmd.Flags().BoolVar(&t.exact, "exact", false, "give true counts, reading the input again if need be")
}

func (t *top) run(cmd *cobra.Command, args []string) error {
	if err := t.watch.check(cmd); err != nil {
		return err
	}
	switch notForStream := t.checkStream(cmd); {
	case t.exact && t.watch.on:
		return usagef("--exact needs the whole input before it answers; leave out --watch")
	case len(args) == 0 && (len(t.files) > 0 || notForStream != nil && !isDevice(t.stdin)):
		sources, err := t.checkFiles()
		if err != nil {
			return err
		}
		return t.count(cmd.Context(), sources)
	case notForStream != nil:
		return notForStream
	case len(args) > 0 || isDevice(t.stdin):
		return t.withClient(t.askCluster)(cmd, args)
	}
	return t.stdinOrCluster(cmd)
}

// checkStream refuses the flags that are only for files and pipes.
func (t *top) checkStream(cmd *cobra.Command) error {
	switch inputFlag, synopsisFlag := firstGiven(cmd, inputGroup), firstGiven(cmd, synopsisGroup); {
	case len(t.files) > 0:
		return usagef("give a STREAM or --file, not both; for several files, repeat --file")
	case inputFlag != "":
		return usagef("--%s says how to read input, and a stream is already counted; use it with --file, a pipe or hhctl ingest", inputFlag)
	case synopsisFlag != "":
		return usagef("--%s is fixed when a stream is created; use it with --file, a pipe or hhctl create", synopsisFlag)
	case t.exact:
		return usagef("--exact reads the input again, and a stream does not keep it; use it with --file or a pipe")
	}
	return nil
}

// stdinOrCluster counts stdin if it holds anything. Cron, ssh and test
// harnesses hand a command a pipe with nothing in it, and mean the cluster.
func (t *top) stdinOrCluster(cmd *cobra.Command) error {
	sources, err := t.findSources(nil)
	if err != nil {
		return err
	}
	if sources[0].regular {
		return t.count(cmd.Context(), sources)
	}
	waiting := cmd.Context()
	if len(t.addrs) > 0 {
		var cancel func()
		waiting, cancel = context.WithTimeout(waiting, stdinPatience)
		defer cancel()
	}
	switch sources[0].head, err = peek(waiting, t.stdin); {
	case err == nil:
		return t.count(cmd.Context(), sources)
	case errors.Is(err, context.DeadlineExceeded):
		t.stderr.say("nothing has come on stdin, so asking the cluster; --file - would wait")
	case !errors.Is(err, io.EOF):
		return fmt.Errorf("cannot read stdin: %w", err)
	}
	err = t.withClient(t.askCluster)(cmd, nil)
	if errors.Is(err, client.ErrUnreachable) && !t.hasAddr() {
		t.stderr.say("stdin is empty, and no node answers at %s", defaultAddr)
		return t.count(cmd.Context(), nil)
	}
	return err
}

func (t *top) askCluster(cmd *cobra.Command, c *client.Client, args []string) error {
	var stream string
	var err error
	if len(args) > 0 {
		stream = args[0]
	} else if stream, err = onlyStream(cmd.Context(), c); err != nil {
		return err
	}
	if t.watch.on {
		return t.watchStream(cmd.Context(), c, stream)
	}
	answer, err := c.Top(cmd.Context(), stream, t.query)
	if err != nil {
		if errors.Is(err, client.ErrNotFound) || errors.Is(err, client.ErrUnreachable) {
			return explainFile(cmd, stream, err)
		}
		return err
	}
	defer t.warn(answer.Warnings)
	return t.show(topResult{Answer: answer, guessed: len(args) == 0})
}

func onlyStream(ctx context.Context, c *client.Client) (string, error) {
	streams, err := c.Streams(ctx)
	switch {
	case err != nil:
		return "", err
	case len(streams) == 0:
		return "", errors.New("there is no input, and the cluster has no streams; fill one with hhctl ingest STREAM FILE, or use --file")
	case len(streams) == 1:
		return streams[0].Name, nil
	}
	const most = 10
	var names []string
	for _, s := range streams[:min(len(streams), most)] {
		names = append(names, s.Name)
	}
	if len(streams) > most {
		names = append(names, "...")
	}
	return "", usagef("the cluster has %d streams; name one: %s", len(streams), strings.Join(names, ", "))
}

type topResult struct {
	merge.Answer
	// guessed means that the user did not name the stream, so the table does.
	guessed bool
}

func (r topResult) table(s render.Screen) string {
	if r.guessed {
		return "Stream " + render.Message(r.Stream) + "\n\n" + render.Top(r.Answer, s)
	}
	return render.Top(r.Answer, s)
}

func (r topResult) rows() [][]string { return render.AnswerRows(r.Answer) }
