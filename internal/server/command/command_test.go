package command

import (
	"io"
	"strings"
	"testing"
)

func TestWrongSettings(t *testing.T) {
	for args, hint := range map[string]string{
		"--shards 0":               "give 1 to 1024",
		"--replicas 10":            "give 1 to 9",
		"--listen nowhere":         "write HOST:PORT",
		"--join host:99999":        "write HOST:PORT",
		"--max-body lots":          "like 64MiB",
		"--log-level loud":         "give debug, info",
		"--listen 192.0.2.1:7400":  "--secret-file or HH_SECRET",
		"--secret-file absent":     "no such file",
		"--tls-cert c.pem":         "give both",
		"--anonymous all":          "give read, write or admin",
		"--max-memory 1MiB":        "32MiB or more",
		"--metrics-top s=0":        "K from 1 to 1000",
		"--metrics-top s@soon=2":   "as in s@5m=20",
		"--metrics-top s@":         "as in s@5m=20",
		"--metrics-top a=999,a@5m": "at most 1000 in all",
		"--metrics-top a=999,b":    "at most 1000 in all",
		"--colour":                 "hhnode --help",
	} {
		var stderr strings.Builder
		if status := Main(t.Context(), strings.Fields(args), io.Discard, &stderr); status != 2 || !strings.Contains(stderr.String(), hint) {
			t.Errorf("%s: status %d, %q; want 2 and %q", args, status, &stderr, hint)
		}
	}
}

func TestFlagsBeatVariables(t *testing.T) {
	t.Setenv("HH_SHARDS", "2000")
	for args, want := range map[string]string{"--replicas 1": "--shards is 2000", "--shards 3000": "--shards is 3000"} {
		var stderr strings.Builder
		if Main(t.Context(), strings.Fields(args), io.Discard, &stderr); !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: %q, want %q", args, &stderr, want)
		}
	}
}

func TestHelpHasNoNoise(t *testing.T) {
	var stdout strings.Builder
	Main(t.Context(), []string{"--help"}, &stdout, io.Discard)
	if help := stdout.String(); !strings.Contains(help, "--insecure ") || strings.Contains(help, "[=") || strings.Contains(help, "(default 0") {
		t.Error(help)
	}
}
