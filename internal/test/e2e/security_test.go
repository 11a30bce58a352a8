package e2e_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func TestTLSAndTokens(t *testing.T) {
	t.Parallel()
	const hidden = "-hush-0123456789"
	dir := t.TempDir()
	file := func(name string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(name+hidden+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	node := bin.Node(t, "--shards", "1", "--log-level", "debug", "--secret-file", file("secret"),
		"--read-token-file", file("read"), "--write-token-file", file("write"))
	cert, key := clustertest.Certificate(t, node.Addr)
	otherCA, _ := clustertest.Certificate(t, node.Addr)
	node.Args = append(node.Args, "--tls-cert", cert, "--tls-key", key)
	node.Under = []string{"env", "HH_ADMIN_TOKEN=admin" + hidden}
	node.Start()
	node.WaitListening()

	var shown strings.Builder
	as := func(token string) string { return " --ca-file " + cert + " --token-file " + file(token) }
	for _, step := range []struct{ args, refusal string }{
		{"status --wait 60s" + as("read"), ""},
		{"streams", "https://" + node.Addr},
		{"streams --ca-file " + otherCA, "--ca-file"},
		{"streams --ca-file " + key, "holds no PEM certificate"},
		{"streams --ca-file " + cert, "--token-file or HH_TOKEN"},
		{"streams" + as("secret"), "not one of this node's"},
		{"ingest hits" + as("read"), "needs the write scope"},
		{"ingest hits" + as("write"), ""},
		{"top hits" + as("read"), ""},
		{"drop hits" + as("write"), "needs the admin scope"},
		{"drop hits" + as("admin"), ""},
	} {
		out, err := bin.Ctl(strings.NewReader("a\n"), append(strings.Fields(step.args), "--addr", node.Addr)...)
		_, said, _ := strings.Cut(fmt.Sprint(err), "exit status")
		if (err == nil) != (step.refusal == "") || !strings.Contains(said, step.refusal) {
			t.Errorf("%s: %v, want %q", step.args, err, step.refusal)
		}
		fmt.Fprint(&shown, string(out), err, node.Log())
	}
	for _, command := range []string{"hhnode", "hhctl"} {
		help := exec.CommandContext(t.Context(), filepath.Join(string(bin), command), "--help")
		help.Env, help.Stdout = []string{"HH_SECRET=s" + hidden, "HH_ADMIN_TOKEN=a" + hidden, "HH_TOKEN=t" + hidden}, &shown
		if err := help.Run(); err != nil {
			t.Error(err)
		}
	}
	if strings.Contains(shown.String(), hidden) {
		t.Errorf("a secret shows in:\n%s", &shown)
	}
}
