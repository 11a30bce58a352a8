package cli

import (
	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/internal/feed"
)

func (a *app) presetCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "preset NAME",
		Short:   "Print a ready-made feed, as a file to start from",
		Example: "  hhctl preset web > site.yaml\n  hhctl create site --feed site.yaml",
		Long:    "The only preset is web, for any web log. It needs no cluster.",
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return usagef("name one preset, as in hhctl preset web")
			}
			text, err := feed.Preset(args[0])
			if err != nil {
				return usageError{err}
			}
			_, err = a.stdout.Write(text)
			return err
		},
	}
}
