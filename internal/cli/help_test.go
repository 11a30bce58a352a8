package cli

import (
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestHelpLeadsWithAnExample(t *testing.T) {
	t.Parallel()
	leading := regexp.MustCompile(`\A.+\.\n\nExamples:\n  .*hhctl `)
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		var out strings.Builder
		root := (&app{stdout: &out, stderr: newConsole(t.Output())}).root()
		root.SetArgs(append(strings.Fields(cmd.CommandPath())[1:], "--help"))
		if err := root.Execute(); err != nil || !leading.MatchString(out.String()) || !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s --help does not lead with an example of it (%v):\n%s", cmd.CommandPath(), err, &out)
		}
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
	}
	visit(new(app).root())
}

func TestExamplesUseRealFlags(t *testing.T) {
	t.Parallel()
	root := new(app).root()
	call := regexp.MustCompile(`hhctl ([^|&#<>)\n]+)`)
	for _, owner := range append(root.Commands(), root) {
		for _, match := range call.FindAllStringSubmatch(owner.Example, -1) {
			cmd, args, err := new(app).root().Find(strings.Fields(match[1]))
			if err == nil {
				err = cmd.ParseFlags(args)
			}
			if err != nil || !cmd.HasParent() {
				t.Errorf("%s: no such command, or %v", match[0], err)
			}
		}
	}
}
