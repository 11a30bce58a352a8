// Package upgrade_test runs this build beside release 1, which it builds from
// git history. Run it with make upgrade-test.
package upgrade_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

const root = "../../.."

var from = flag.String("from", "", "the commit of release 1; without it nothing runs")

// Each has hhnode, hhctl and sender. extended is this build with one more
// algorithm and one more field of a definition, as a later change would add them.
var old, current, extended clustertest.Binaries

func TestMain(m *testing.M) {
	if flag.Parse(); *from == "" {
		fmt.Println("skipped: run make upgrade-test")
		return
	}
	dir, err := os.MkdirTemp("", "hhcluster-upgrade")
	if err != nil {
		log.Fatal(err)
	}
	if err := buildAll(dir); err != nil {
		os.RemoveAll(dir)
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	m.Run()
}

func buildAll(dir string) (err error) {
	source := filepath.Join(dir, "source")
	if err := os.Mkdir(source, 0o700); err != nil {
		return err
	}
	if err := run(root, "git", "archive", "-o", source+".tar", *from); err != nil {
		return fmt.Errorf("%w\nthe clone needs its history: git fetch --unshallow", err)
	}
	if err := run(source, "tar", "-xf", source+".tar"); err != nil {
		return err
	}
	if old, err = build(source, filepath.Join(dir, "old"), "-ldflags=-X=github.com/hhcluster/hhcluster/internal/version.release=old"); err != nil {
		return err
	}
	named := "-ldflags=-X=github.com/hhcluster/hhcluster/internal/base/version.release=current"
	if current, err = build(root, filepath.Join(dir, "current"), named); err != nil {
		return err
	}
	overlay, err := writeOverlay(dir)
	if err != nil {
		return err
	}
	extended, err = build(root, filepath.Join(dir, "extended"), named, "-overlay", overlay)
	return err
}

func build(source, to string, flags ...string) (clustertest.Binaries, error) {
	sender, err := filepath.Abs("testdata/sender/main.go")
	if err != nil {
		return "", err
	}
	for name, pkg := range map[string]string{"hhnode": "./cmd/node", "hhctl": "./cmd/ctl", "sender": sender} {
		args := append([]string{"build", "-trimpath", "-o", filepath.Join(to, name)}, flags...)
		if err := run(source, "go", append(args, pkg)...); err != nil {
			return "", err
		}
	}
	return clustertest.Binaries(to), nil
}

// In the extended build, laterEpsilon gives a definition the new field.
const laterEpsilon = "0.0123"

func writeOverlay(dir string) (path string, err error) {
	replace := map[string]string{}
	for file, edits := range map[string][]string{
		"sketches/config.go": {"type Config struct {", "type Config struct {\nLater bool `json:\"later,omitempty\"`"},
		"sketches/catalog/catalog.go": {
			"lossy.Algorithm(),", `lossy.Algorithm(), func() sketches.Algorithm { a := lossy.Algorithm(); a.Name = "later"; return a }(),`,
			"return a, c, nil", "c.Later = c.Epsilon == " + laterEpsilon + "\nreturn a, c, nil",
		},
	} {
		original, err := filepath.Abs(filepath.Join(root, file))
		if err != nil {
			return "", err
		}
		data, err := os.ReadFile(original)
		if err != nil {
			return "", err
		}
		for i := 0; i < len(edits); i += 2 {
			if strings.Count(string(data), edits[i]) != 1 {
				return "", fmt.Errorf("%s no longer has %q once; bring writeOverlay up to date", file, edits[i])
			}
		}
		replace[original] = filepath.Join(dir, filepath.Base(file))
		if err := os.WriteFile(replace[original], []byte(strings.NewReplacer(edits...).Replace(string(data))), 0o600); err != nil {
			return "", err
		}
	}
	data, err := json.Marshal(struct{ Replace map[string]string }{replace})
	if err != nil {
		return "", err
	}
	path = filepath.Join(dir, "overlay.json")
	return path, os.WriteFile(path, data, 0o600)
}

func run(dir, name string, args ...string) error {
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s %q: %w\n%s", name, args, err, out)
	}
	return nil
}
