package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/base/flaghelp"
)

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
	for _, group := range []string{queryGroup, inputGroup, synopsisGroup, kafkaGroup, syslogGroup} {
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
