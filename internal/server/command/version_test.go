package command

import (
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/base/version"
)

func TestVersionAndHelp(t *testing.T) {
	for flag, start := range map[string]string{"--version": "hhnode " + version.String() + "\n", "--help": "Examples:\n  hhnode"} {
		var out strings.Builder
		if status := Main(t.Context(), []string{flag}, &out, t.Output()); status != 0 || !strings.HasPrefix(out.String(), start) {
			t.Errorf("%s exits with %d, and prints:\n%s", flag, status, &out)
		}
	}
}
