package cli

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// completionTimeout is how long a tab key may wait for the cluster.
const completionTimeout = 2 * time.Second

// addCompletion teaches the shell each command's arguments, from its usage line,
// and the values of its flags.
func (a *app) addCompletion(root *cobra.Command) {
	values := map[string][]string{
		"output":    {string(formatTable), string(formatJSON), string(formatCSV)},
		"algorithm": catalog.Names(),
		"format":    input.Formats(),
		"preset":    {"web"},
		"keys":      {"string", "int"},
		"method":    {"one-pass", "sort"},
	}
	for _, cmd := range append([]*cobra.Command{root}, root.Commands()...) {
		if cmd != root {
			cmd.ValidArgsFunction = a.completeArgument
		}
		for name, list := range values {
			if cmd.Flags().Lookup(name) != nil || cmd.PersistentFlags().Lookup(name) != nil {
				_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(list, cobra.ShellCompDirectiveNoFileComp)) // It fails only for an unknown flag, or one that has a function already.
			}
		}
	}
	addCompletionCommand(root)
}

func (a *app) completeArgument(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	var kind string
	if kinds := strings.Fields(cmd.Use)[1:]; len(args) < len(kinds) {
		kind = kinds[len(args)]
	} else if strings.Contains(cmd.Use, "...") {
		kind = kinds[len(kinds)-1]
	}
	switch kind = strings.TrimLeft(kind, "["); {
	case strings.HasPrefix(kind, "FILE"):
		return nil, cobra.ShellCompDirectiveDefault
	case cmd.Name() == "preset" && len(args) == 0:
		return []string{"web"}, cobra.ShellCompDirectiveNoFileComp
	case strings.HasPrefix(kind, "FEED"):
		return a.suggest(cmd.Context(), typed, feedNames), cobra.ShellCompDirectiveNoFileComp
	case strings.HasPrefix(kind, "STREAM|FEED") && cmd.Name() != "create":
		return append(a.suggest(cmd.Context(), typed, feedNames), a.suggest(cmd.Context(), typed, streamNames)...), cobra.ShellCompDirectiveNoFileComp
	case strings.HasPrefix(kind, "STREAM") && cmd.Name() != "create":
		return a.suggest(cmd.Context(), typed, streamNames), cobra.ShellCompDirectiveNoFileComp
	case strings.HasPrefix(kind, "NODE"):
		return a.suggest(cmd.Context(), typed, nodeNames), cobra.ShellCompDirectiveNoFileComp
	}
	return nil, cobra.ShellCompDirectiveNoFileComp
}

type suggestion struct{ word, about string }

// suggest asks the cluster for the words that begin with typed. It returns none
// on a failure, because an error message would garble the shell's prompt.
func (a *app) suggest(ctx context.Context, typed string, list func(context.Context, *client.Client) []suggestion) (words []string) {
	c, err := a.connect()
	if err != nil {
		return nil
	}
	defer c.Close()
	ctx, cancel := context.WithTimeout(ctx, completionTimeout)
	defer cancel()
	for _, s := range list(ctx, c) {
		if strings.HasPrefix(s.word, typed) {
			words = append(words, cobra.CompletionWithDesc(render.Message(s.word), render.Message(s.about)))
		}
	}
	return words
}

func streamNames(ctx context.Context, c *client.Client) (names []suggestion) {
	streams, _ := c.Streams(ctx)
	for _, s := range streams {
		names = append(names, suggestion{s.Name, s.Algorithm})
	}
	return names
}

func feedNames(ctx context.Context, c *client.Client) (names []suggestion) {
	feeds, _ := c.Feeds(ctx)
	for _, f := range feeds {
		names = append(names, suggestion{f.Name, "feed"})
	}
	return names
}

func nodeNames(ctx context.Context, c *client.Client) (names []suggestion) {
	status, _ := c.Status(ctx)
	for _, n := range status.Nodes {
		names = append(names, suggestion{n.ID, n.Address + ", " + n.State})
	}
	return names
}

// addCompletionCommand gives cobra's own commands help like the others'.
func addCompletionCommand(root *cobra.Command) {
	examples := map[string]string{
		"bash":       "  source <(hhctl completion bash)   # in ~/.bashrc; needs bash-completion",
		"zsh":        "  source <(hhctl completion zsh)    # in ~/.zshrc, after compinit",
		"fish":       "  hhctl completion fish > ~/.config/fish/completions/hhctl.fish",
		"powershell": "  hhctl completion powershell | Out-String | Invoke-Expression",
	}
	root.InitDefaultCompletionCmd()
	root.InitDefaultHelpCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Short, cmd.Long, cmd.Example = "Show a command's examples and flags", "", "  hhctl help top"
		case "completion":
			cmd.Short, cmd.Long = "Print a shell's script for completing commands, flags and stream names", ""
			cmd.Example = examples["bash"] + "\n" + examples["zsh"] + "\n" + examples["fish"]
			cmd.RunE = func(*cobra.Command, []string) error { return usagef("name a shell: bash, zsh, fish or powershell") }
			for _, shell := range cmd.Commands() {
				shell.Short, shell.Long, shell.Example = "Print the completion script for "+shell.Name(), "", examples[shell.Name()]
			}
		}
	}
}
