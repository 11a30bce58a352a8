package cli

import (
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/input"
)

// addInputFlags makes cmd's flags fill in o, but for those named in except.
func addInputFlags(cmd *cobra.Command, o *input.Options, except ...string) {
	flags := pflag.NewFlagSet(inputGroup, pflag.ContinueOnError)
	for _, f := range input.Flags() {
		set := func(value string) error { return o.Set(f.Name, value) }
		switch {
		case slices.Contains(except, f.Name):
		case f.Bool:
			flags.BoolFunc(f.Name, f.Usage, set)
		default:
			flags.Func(f.Name, f.Usage, set)
		}
	}
	addGroup(cmd, inputGroup, flags)
}

func checkInput(o input.Options) error {
	if err := o.Check(); err != nil {
		return usageError{err}
	}
	return nil
}
