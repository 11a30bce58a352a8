package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/source"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// runSources runs sources into the stream or feed of that name until Ctrl-C or
// SIGTERM, and then shows what they sent.
func (in *ingest) runSources(cmd *cobra.Command, c *client.Client, name string, run func(context.Context, *source.Runner) error) error {
	if in.id != "" {
		return usagef("--id is for an input that ends; a source counts each record once by itself")
	}
	if err := checkInput(in.input); err != nil {
		return err
	}
	runner := source.NewRunner(source.Config{Client: c, Say: in.stderr.say, Find: func(ctx context.Context, create bool) (*source.Target, error) {
		return in.sourceTarget(ctx, c, name, create)
	}})
	in.onRetry = runner.Retrying
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	defer onSignal(stop)()
	if err := run(ctx, runner); err != nil {
		return err
	}
	return in.show(ingestResult{Stream: name, Receipt: runner.Tally()})
}

// sourceTarget looks the name up as any ingest does. A source needs its streams to
// exist from the start, since they hold its position.
func (in *ingest) sourceTarget(ctx context.Context, c *client.Client, name string, create bool) (*source.Target, error) {
	if !create {
		in = &ingest{app: in.app, input: in.input} // The flags that define it have had their say.
	}
	t, err := in.findTarget(ctx, c, name, client.WriterOptions{}, func(error) {})
	if t != nil {
		defer t.abort(nil) //nolint:errcheck // Its writers get no events: a source sends its own batches.
	}
	if err == nil && !create && !t.streams[0].exists {
		return nil, fmt.Errorf("%s: %w", name, client.ErrNotFound)
	}
	if err == nil {
		err = t.create()
	}
	if err != nil {
		// At the start, what is not the cluster's failure is a mistake in the flags.
		if create && !errors.Is(err, client.ErrUnreachable) && !errors.Is(err, wire.ErrGaveUp) && !errors.As(err, new(*client.Error)) {
			err = source.Permanent(err)
		}
		return nil, err
	}
	found := &source.Target{IsFeed: t.isFeed, Options: t.plan.Source, Specs: t.plan.Specs}
	for i, d := range t.streams {
		// One record with a negative weight must not stop a source for good.
		algorithm, _, _ := catalog.Resolve(d.stream.Config) // The plan has resolved it.
		found.Specs[i].Unsigned = !algorithm.Deletes
		found.Streams = append(found.Streams, d.stream)
	}
	return found, nil
}
