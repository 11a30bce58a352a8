package auth

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestSecretsAreNeverShown(t *testing.T) {
	p := Policy{AdminTokens: secrets(t, oldSecret)}
	var shown strings.Builder
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x"} {
		fmt.Fprintf(&shown, verb, p)
		fmt.Fprintf(&shown, verb, &struct{ unexported Policy }{p})
	}
	for _, h := range []slog.Handler{slog.NewTextHandler(&shown, nil), slog.NewJSONHandler(&shown, nil)} {
		slog.New(h).Info("settings", "policy", p, "tokens", p.AdminTokens)
	}
	// The secret in place of its file's name, and a secret that is refused.
	_, missing := LoadSecrets("--secret-file", oldSecret, "HH_SECRET")
	_, bad := ParseSecrets("HH_SECRET", oldSecret+"\x01")
	if missing == nil || bad == nil {
		t.Fatalf("errors: %v and %v", missing, bad)
	}
	fmt.Fprint(&shown, missing, bad)
	if text := shown.String(); strings.Contains(text, oldSecret) || strings.Contains(text, fmt.Sprintf("%x", oldSecret)) {
		t.Errorf("the secret shows in %s", text)
	}
}

func TestLoadSecrets(t *testing.T) {
	t.Setenv("HH_SECRET", newSecret)
	if s, err := LoadSecrets("--secret-file", "", "HH_SECRET"); err != nil || !slices.Equal(s.Reveal(), []string{newSecret}) {
		t.Errorf("from the variable: %v", err)
	}
	file := filepath.Join(t.TempDir(), "secret")
	for text, hint := range map[string]string{
		"\ufeff" + oldSecret + "\r\n": "", "\n": "is empty", "short": "fewer than 16", oldSecret + "\n\xff": "line 2",
	} {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		s, err := LoadSecrets("--secret-file", file, "HH_SECRET")
		if hint == "" && !slices.Equal(s.Reveal(), []string{oldSecret}) || hint != "" && !strings.Contains(fmt.Sprint(err), hint) {
			t.Errorf("%q: %v, want %q", text, err, hint)
		}
	}
}
