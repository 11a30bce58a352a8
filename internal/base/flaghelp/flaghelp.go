// Package flaghelp lists flags for the help of hhctl and hhnode.
package flaghelp

import (
	"strings"

	"github.com/spf13/pflag"
)

// List is pflag's list, wrapped to that width unless it is 0, less its noise:
// a long name for -k, and the values that a switch could be given.
func List(flags *pflag.FlagSet, width int) string {
	const values = "[=true|false]"
	return strings.NewReplacer("-k, --k N", "-k N     ", values, strings.Repeat(" ", len(values))).Replace(flags.FlagUsagesWrapped(width))
}
