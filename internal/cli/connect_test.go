package cli

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
)

func TestTheWaitForABacklogIsNotSaidToEndAtTheTimeout(t *testing.T) {
	var out strings.Builder
	report := (&app{stderr: newConsole(&out), timeout: 20 * time.Second}).retryReporter()
	for range 2 {
		report(fmt.Errorf("busy: %w", client.ErrBacklog), quietRetries)
	}
	if got := out.String(); strings.Contains(got, "20s") || strings.Count(got, "past --timeout") != 1 {
		t.Errorf("a backlog is told as %q", got)
	}
	if report(errors.New("no leader"), quietRetries); !strings.Contains(out.String(), "for up to 20s") {
		t.Errorf("a failure is told as %q", out.String())
	}
}
