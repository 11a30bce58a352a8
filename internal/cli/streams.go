package cli

import (
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

func (a *app) streamsCommand() *cobra.Command {
	return &cobra.Command{
		Use:        "streams",
		SuggestFor: []string{"list", "ls"},
		Short:      "List the cluster's streams, and the memory that each holds",
		Example:    "  hhctl streams\n  hhctl streams -o json",
		Args:       streamArgs(0, 0),
		RunE: a.withClient(func(cmd *cobra.Command, c *client.Client, _ []string) error {
			streams, err := c.Streams(cmd.Context())
			if err != nil {
				return err
			}
			return a.show(streamsResult{append([]client.Stream{}, streams...)})
		}),
	}
}

type streamsResult struct {
	Streams []client.Stream `json:"streams"`
}

func (r streamsResult) table(s render.Screen) string {
	if len(r.Streams) == 0 {
		return s.Wrap("There are no streams; make one with hhctl ingest STREAM FILE.") + "\n"
	}
	rows := [][]string{{"STREAM", "CREATED", "SYNOPSIS", "MEMORY"}}
	for _, stream := range r.Streams {
		rows = append(rows, []string{stream.Name, stream.Created.Local().Format("2006-01-02 15:04"), describeSynopsis(stream.Config), bytesize.Size(stream.Bytes).String()})
	}
	return grid(rows)
}

func (r streamsResult) rows() [][]string {
	settings, header := catalog.Settings(), []string{"name", "created"}
	for _, setting := range settings {
		header = append(header, setting.Name)
	}
	rows := [][]string{append(header, "bytes")}
	for _, s := range r.Streams {
		row := []string{s.Name, s.Created.UTC().Format(time.RFC3339)}
		for _, setting := range settings {
			row = append(row, setting.Get(s.Config))
		}
		rows = append(rows, append(row, strconv.FormatInt(s.Bytes, 10)))
	}
	return rows
}
