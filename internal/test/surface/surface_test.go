// Package surface_test holds the exported names outside internal/, which are
// kept for good, to a list.
package surface_test

import (
	"flag"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const (
	root = "../../.."
	list = "testdata/exported.txt"
)

var add = flag.Bool("add", false, "add the new names to "+list+"; they are then kept for good")

func TestExportedNames(t *testing.T) {
	var exported []string
	for _, p := range publicPackages(t) {
		exported = append(exported, describe(p)...)
	}
	text, err := os.ReadFile(list)
	if err != nil {
		t.Fatal(err)
	}
	var listed []string
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		if listed = append(listed, line); !slices.Contains(exported, line) {
			t.Errorf("gone or changed, which breaks its users: %s", line)
		}
	}
	for _, line := range exported {
		if slices.Contains(listed, line) {
			continue
		}
		if listed = append(listed, line); !*add {
			t.Errorf("new: %s\nun-export it, or keep it for good with go test ./internal/test/surface -add", line)
		}
	}
	if *add {
		slices.Sort(listed)
		if err := os.WriteFile(list, []byte(strings.Join(listed, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// publicFolders does not leave the walk to go list, since the test cache notices
// a change only in folders that the test itself has read.
func publicFolders(t *testing.T) (folders []string) {
	err := filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && path != root && (d.Name() == "internal" || d.Name() == "testdata" || d.Name()[0] == '.'):
			return fs.SkipDir
		case strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") && !slices.Contains(folders, filepath.Dir(path)):
			folders = append(folders, filepath.Dir(path))
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return folders
}

func publicPackages(t *testing.T) (packages []*types.Package) {
	cmd := exec.Command("go", "list", "-export", "-f", `{{if ne .Name "main"}}{{.ImportPath}} {{.Export}}{{end}}`)
	cmd.Args, cmd.Stderr = append(cmd.Args, publicFolders(t)...), t.Output()
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(out)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		open := func(string) (io.ReadCloser, error) { return os.Open(file) }
		p, err := importer.ForCompiler(token.NewFileSet(), "gc", open).Import(path)
		if err != nil {
			t.Fatal(err)
		}
		packages = append(packages, p)
	}
	return packages
}
