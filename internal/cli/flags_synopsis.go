package cli

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// addSynopsisFlags makes cmd's flags fill in c.
func addSynopsisFlags(cmd *cobra.Command, c *sketches.Config) {
	flags := pflag.NewFlagSet(synopsisGroup, pflag.ContinueOnError)
	names := catalog.Names()
	names[0] += " (default)"
	flags.StringVar(&c.Algorithm, "algorithm", "", "the algorithm's `name`: "+strings.Join(names, ", "))
	flags.Func("epsilon", "the largest error, as a `share` of the total (default: 0.0001)", setFraction(&c.Epsilon))
	flags.Func("confidence", "the `probability` that the bounds hold, for an algorithm that can fail", setFraction(&c.Confidence))
	flags.Func("seed", "the `number` that keys the hash and every random choice", func(text string) (err error) {
		if c.Seed, err = strconv.ParseUint(text, 10, 64); err != nil {
			return errors.New("give a whole number from 0 to 2^64-1")
		}
		return nil
	})
	addGroup(cmd, synopsisGroup, flags)
}

// setFraction refuses zero, which a Config would take for the default.
func setFraction(to *float64) func(string) error {
	return func(text string) error {
		share, err := sketches.ParseShare(text)
		if err != nil {
			return errors.New("give a number between 0 and 1, such as 0.001 or 0.1%")
		}
		*to = float64(share.Num) / float64(share.Den)
		return nil
	}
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
	text := "--algorithm " + c.Algorithm
	if c.Epsilon != 0 {
		text += " --epsilon " + decimal(c.Epsilon)
	}
	if c.Confidence != 0 && c.Confidence != 1 {
		text += " --confidence " + decimal(c.Confidence)
	}
	return text
}

func decimal(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) }
