package cli

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// addSynopsisFlags makes cmd's flags fill in c: those of the named settings,
// or of all.
func addSynopsisFlags(cmd *cobra.Command, c *sketches.Config, only ...string) {
	flags := pflag.NewFlagSet(synopsisGroup, pflag.ContinueOnError)
	for _, s := range catalog.Settings(only...) {
		add := flags.Func
		if s.Switch {
			add = flags.BoolFunc
		}
		add(strings.ReplaceAll(s.Name, "_", "-"), s.Help, func(text string) error { return s.Set(c, text) })
	}
	addGroup(cmd, synopsisGroup, flags)
}

// checkSynopsis refuses flags that define no synopsis.
func checkSynopsis(c sketches.Config) error {
	_, _, err := catalog.Resolve(c)
	if err != nil {
		return usageError{err}
	}
	return nil
}

// describeSynopsis gives the flags that would define c again, but for its seed.
func describeSynopsis(c sketches.Config) string {
	c.Seed = 0
	if c.Confidence == 1 {
		c.Confidence = 0
	}
	return catalog.Flags(c)
}

// keyRule is that of the synopsis that c defines, which has been checked.
func keyRule(c sketches.Config) sketches.KeyRule {
	algorithm, c, _ := catalog.Resolve(c)
	return algorithm.KeyRule(c)
}
