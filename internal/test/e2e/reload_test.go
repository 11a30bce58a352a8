package e2e_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func waitLog(t *testing.T, node *clustertest.Process, part string) {
	t.Helper()
	clustertest.Eventually(t, func() error {
		if !strings.Contains(node.Log(), part) {
			return fmt.Errorf("the log lacks %q", part)
		}
		return nil
	})
}

func TestHangupReloadsTokensAndTheCertificate(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	const first, second = "the-first-token-of-two", "the-second-token-of-two"
	node := bin.Node(t, "--shards", "1")
	cert, key := clustertest.Certificate(t, node.Addr)
	node.Args = append(node.Args, "--admin-token-file", file("tokens", first), "--tls-cert", cert, "--tls-key", key)
	ask := func(token string) error {
		_, err := bin.Ctl(nil, "streams", "--addr", node.Addr, "--ca-file", cert, "--token-file", file("mine", token))
		return err
	}
	node.Start()
	clustertest.Eventually(t, func() error { return ask(first) })

	file("tokens", second)
	newCert, newKey := clustertest.Certificate(t, node.Addr)
	if err := errors.Join(os.Rename(newCert, cert), os.Rename(newKey, key)); err != nil {
		t.Fatal(err)
	}
	node.Signal(syscall.SIGHUP)
	waitLog(t, node, "reloaded the certificate")
	if err := ask(second); err != nil {
		t.Fatal(err)
	}
	for range 5 {
		if err := ask(first); err == nil || !strings.Contains(err.Error(), "not one of this node's") {
			t.Fatalf("the revoked token gets %v", err)
		}
	}
	if log := node.Log(); strings.Count(log, "refused a request")%5 == 0 || strings.Contains(log, first) {
		t.Error("of five refusals some, and not all, must be logged, and never the token")
	}

	file("tokens", "")
	node.Signal(syscall.SIGHUP)
	waitLog(t, node, "keeping the previous tokens")
	if err := ask(second); err != nil {
		t.Fatal(err)
	}
}

func TestOrdersAndIgnoredFlagsAreLogged(t *testing.T) {
	t.Parallel()
	founder := start(t, 1, "--shards", "1", "--replicas", "2")[0]
	joiner := bin.Node(t, "--join", founder.Addr, "--shards", "5", "--replicas", "1")
	joiner.Start()
	waitLog(t, joiner, "--shards is ignored")
	waitLog(t, joiner, "--replicas is ignored")
	clustertest.WaitHealthy(t, joiner.Addr)

	backup := filepath.Join(t.TempDir(), "backup")
	for _, step := range [][2]string{
		{"create s", ""}, {"backup " + backup, "sent a backup"}, {"drop s", "dropped a stream"}, {"restore " + backup, "restored a backup"},
		{"scale --shards 2", "scale?shards=2"}, {"drain --detach " + joiner.Addr, "/drain"},
	} {
		ctl(t, founder, nil, strings.Fields(step[0])...)
		waitLog(t, founder, step[1])
	}
	if strings.Contains(founder.Log(), "is ignored") {
		t.Error("the founder's flags are not ignored")
	}
}
