package cli

import (
	"context"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
)

func (a *app) feedsCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "feeds [FEED]",
		Short:   "List the cluster's feeds, and what each of their streams counts",
		Example: "  hhctl feeds\n  hhctl feeds site -o json",
		Args:    streamArgs(0, 1),
		RunE: a.withClient(func(cmd *cobra.Command, c *client.Client, args []string) (err error) {
			feeds := make([]client.Feed, len(args))
			if len(args) == 1 {
				feeds[0], err = c.Feed(cmd.Context(), args[0])
			} else {
				feeds, err = c.Feeds(cmd.Context())
			}
			if err != nil {
				return err
			}
			return a.show(feedsResult{feeds})
		}),
	}
}

type feedsResult struct {
	Feeds []client.Feed `json:"feeds"`
}

func (r feedsResult) table(s render.Screen) string {
	if len(r.Feeds) == 0 {
		return s.Wrap("There are no feeds; make one with hhctl ingest FEED --preset web FILE.") + "\n"
	}
	rows := [][]string{{"STREAM", "INPUT", "SYNOPSIS"}}
	for _, row := range r.rows()[1:] {
		rows = append(rows, []string{row[1], render.Message(row[2]), row[3]})
	}
	return grid(rows)
}

func (r feedsResult) rows() [][]string {
	rows := [][]string{{"feed", "stream", "input", "synopsis"}}
	for _, f := range r.Feeds {
		for _, s := range f.Streams {
			rows = append(rows, []string{f.Name, s.Name, describeInput(s.Input), describeSynopsis(s.Config)})
		}
	}
	return rows
}

// describeInput writes a stream's input as flags.
func describeInput(input url.Values) string {
	var words []string
	for _, name := range slices.Sorted(maps.Keys(input)) {
		for _, value := range input[name] {
			if value == "" || strings.Contains(value, " ") {
				value = strconv.Quote(value)
			}
			words = append(words, "--"+strings.ReplaceAll(name, "_", "-"), value)
		}
	}
	return strings.Join(words, " ")
}

// streamOrFeed acts on whichever has that name, and says which kind it was.
func streamOrFeed(ctx context.Context, name string, onStream, onFeed func(context.Context, string) error) (kind string, err error) {
	if err = onStream(ctx, name); !errors.Is(err, client.ErrNotFound) {
		return "stream", err
	}
	if feedErr := onFeed(ctx, name); !errors.Is(feedErr, client.ErrNotFound) {
		return "feed", feedErr
	}
	return "", err
}
