package cli

import (
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/cli/render"
)

// silentAfter is three of a source's heartbeats.
const silentAfter = 30 * time.Second

func (a *app) sourcesCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "sources [STREAM]",
		Short:   "List the followed files and other sources, with their position and lag",
		Example: "  hhctl sources\n  hhctl sources site -o json",
		Long: `STREAM may also be a feed. A source reports every second while it has news,
and every ten seconds otherwise.`,
		Args: streamArgs(0, 1),
		RunE: a.withClient(func(cmd *cobra.Command, c *client.Client, args []string) error {
			sources, err := c.Sources(cmd.Context(), strings.Join(args, ""))
			if err != nil {
				return err
			}
			return a.show(sourcesResult{append([]client.Source{}, sources...), time.Now()})
		}),
	}
}

type sourcesResult struct {
	Sources []client.Source `json:"sources"`
	now     time.Time
}

func (r sourcesResult) table(s render.Screen) string {
	if len(r.Sources) == 0 {
		return s.Wrap("There are no sources; start one with hhctl ingest STREAM --follow FILE.") + "\n"
	}
	rows := [][]string{{"TARGET", "SOURCE", "POSITION", "LAG", "LAST HEARD", "STATE"}}
	for _, source := range r.Sources {
		amount := func(n int64) string {
			if source.Unit == "bytes" {
				return bytesize.Size(n).String()
			}
			return s.Number(n)
		}
		silence, state := max(0, r.now.Sub(source.LastHeard)), "running"
		if source.Stopped {
			state = "stopped"
		} else if silence > silentAfter {
			state = "silent"
		}
		if source.Gaps > 0 {
			state += ", " + s.Plural(source.Gaps, "gap")
		}
		if source.Lost > 0 {
			state += " of at least " + amount(source.Lost)
		}
		rows = append(rows, []string{source.Target, source.Name, amount(source.Position), amount(source.Lag), silence.Round(time.Second).String() + " ago", state})
	}
	return grid(rows, false, false, true, true)
}

func (r sourcesResult) rows() [][]string {
	rows := [][]string{{"target", "source", "kind", "unit", "position", "lag", "gaps", "lost", "last_heard", "holder", "stopped"}}
	number := func(n int64) string { return strconv.FormatInt(n, 10) }
	for _, s := range r.Sources {
		rows = append(rows, []string{
			s.Target, s.Name, s.Kind, s.Unit, number(s.Position), number(s.Lag), number(s.Gaps), number(s.Lost),
			s.LastHeard.Format(time.RFC3339), s.Holder, strconv.FormatBool(s.Stopped),
		})
	}
	return rows
}
