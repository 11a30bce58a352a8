package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/base/flaghelp"
)

// A group is a set of flags that commands share, and a heading in their help.
const (
	queryGroup    = "Query"
	inputGroup    = "Input"
	synopsisGroup = "Synopsis"

	groupAnnotation = "group"
)

func addGroup(cmd *cobra.Command, group string, flags *pflag.FlagSet) {
	flags.SortFlags = false
	flags.VisitAll(func(f *pflag.Flag) { f.Annotations = map[string][]string{groupAnnotation: {group}} })
	cmd.Flags().SortFlags = false
	cmd.Flags().AddFlagSet(flags)
}

func groupOf(f *pflag.Flag) string { return strings.Join(f.Annotations[groupAnnotation], "") }

// firstGiven names the first flag of that group on the command line, if any.
func firstGiven(cmd *cobra.Command, group string) (name string) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		if name == "" && groupOf(f) == group {
			name = f.Name
		}
	})
	return name
}

// help leads with examples, which is what most readers came for.
func (a *app) help(cmd *cobra.Command, _ []string) {
	var out strings.Builder
	section := func(title, body string) {
		if body != "" {
			fmt.Fprintf(&out, "\n%s:\n%s\n", title, strings.TrimRight(body, "\n"))
		}
	}
	fmt.Fprintf(&out, "%s.\n", cmd.Short)
	section("Examples", cmd.Example)
	usage := cmd.UseLine()
	if cmd.HasAvailableSubCommands() {
		usage = cmd.CommandPath() + " COMMAND [flags]"
	}
	section("Usage", "  "+usage)
	if cmd.Long != "" {
		fmt.Fprintf(&out, "\n%s\n", strings.TrimSpace(cmd.Long))
	}
	var commands strings.Builder
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			fmt.Fprintf(&commands, "  %-*s  %s\n", cmd.NamePadding(), sub.Name(), sub.Short)
		}
	}
	section("Commands", commands.String())
	section("Flags", a.describe(cmd, ""))
	for _, group := range []string{queryGroup, inputGroup, synopsisGroup} {
		section(group+" flags", a.describe(cmd, group))
	}
	section("Flags of every command", flaghelp.List(cmd.InheritedFlags(), a.screen.Width))
	if err := a.print(out.String()); err != nil {
		a.stderr.say("%v", err)
	}
}

// describe lists cmd's own flags of one group.
func (a *app) describe(cmd *cobra.Command, group string) string {
	inherited := cmd.InheritedFlags()
	chosen := pflag.NewFlagSet(group, pflag.ContinueOnError)
	chosen.SortFlags = false
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if groupOf(f) == group && inherited.Lookup(f.Name) == nil {
			chosen.AddFlag(f)
		}
	})
	return flaghelp.List(chosen, a.screen.Width)
}
