package e2e_test

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

const module = "github.com/hhcluster/hhcluster"

// TestLayers holds the packages to the table in docs/architecture.md.
func TestLayers(t *testing.T) {
	t.Parallel()
	out, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports ","}} {{join .Deps ","}}`, module+"/...").Output()
	if err != nil {
		t.Fatal(err)
	}
	rules := []struct {
		packages, banned string
		indirect         bool
	}{
		{`^/(sketches|hashring|merge)`, `^(net|os)$`, false},
		{`^/sketches`, `^/(hashring|merge|shard|raftlog|rpc|client|internal)`, true},
		{`^/shard`, `^(net|/rpc)$`, false},
		{`^/(hashring|merge|shard|rpc|client|cmd/ctl)`, `hashicorp`, true},
		{`^/(internal|cmd|bench)`, `hashicorp/raft`, false},
		{`^/raftlog`, `^(/sketches/|net/http)`, false},
		{`^/(rpc|client)`, `^/shard`, true},
	}
	for _, rule := range rules {
		packages, banned, matched := regexp.MustCompile(rule.packages), regexp.MustCompile(rule.banned), false
		for line := range strings.Lines(strings.ReplaceAll(string(out), module, "")) {
			fields := strings.Split(strings.TrimSuffix(line, "\n"), " ")
			if !packages.MatchString(fields[0]) {
				continue
			}
			matched = true
			imports := fields[1]
			if rule.indirect {
				imports = fields[2]
			}
			for imported := range strings.SplitSeq(imports, ",") {
				if banned.MatchString(imported) {
					t.Errorf("%s imports %s", fields[0], imported)
				}
			}
		}
		if !matched {
			t.Errorf("no package matches %s", rule.packages)
		}
	}
}
