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

		// Within internal/, imports go down only.
		{`^/internal/service/`, `^/internal/(server|cli)\b`, true},
		{`^/internal/metrics\b`, `^/internal/(server|service|cli)\b`, true},
		{`^/internal/cluster/`, `^/internal/(server|service|metrics|cli)\b`, true},
		{`^/internal/(feed|input|wire|auth)\b`, `^/internal/(server|service|metrics|cluster|cli)\b`, true},
		{`^/internal/base/`, `^/internal/(server|service|metrics|cluster|input|wire|auth|cli)\b`, true},
		{`^/internal/cli\b`, `^/internal/(server|service|metrics|cluster)\b`, true},
		{`^/internal/server\b`, `^/internal/cli\b`, true},
		{`^/internal/(service|cluster|auth)\b`, `^net/http\b`, false},
	}
	lines := strings.ReplaceAll(string(out), module, "")
	// go list leaves out what _test.go files import.
	for line := range strings.Lines(lines) {
		if name, imports, _ := strings.Cut(line, " "); !strings.HasPrefix(name, "/internal/test/") && strings.Contains(imports, "/internal/test/") {
			t.Errorf("%s imports a package of internal/test", name)
		}
	}
	for _, rule := range rules {
		packages, banned, matched := regexp.MustCompile(rule.packages), regexp.MustCompile(rule.banned), false
		for line := range strings.Lines(lines) {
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
