package scratch_test

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestFilesHaveNoName(t *testing.T) {
	dir := t.TempDir()
	for _, disk := range []sketches.Scratch{scratch.Dir(dir), nil} {
		f, err := scratch.NewGroup(disk).Create()
		if err != nil {
			t.Fatal(err)
		}
		if _, err := f.WriteAt([]byte("abc"), 2); err != nil {
			t.Fatal(err)
		}
		got := make([]byte, 8)
		if n, err := f.ReadAt(got, 1); string(got[:n]) != "\x00abc" || !errors.Is(err, io.EOF) {
			t.Errorf("read %q, %v", got[:n], err)
		}
		if names, err := os.ReadDir(dir); err != nil || len(names) > 0 {
			t.Errorf("the folder holds %v, %v", names, err)
		}
		if err := f.Close(); err != nil {
			t.Error(err)
		}
	}
}

func TestGroupClosesItsFiles(t *testing.T) {
	g := scratch.NewGroup(scratch.Dir(t.TempDir()))
	f, err := g.Create()
	if err != nil {
		t.Fatal(err)
	}
	g.Close()
	_, writing := f.WriteAt([]byte("a"), 0)
	_, creating := g.Create()
	for _, err := range []error{writing, creating} {
		if !errors.Is(err, sketches.ErrScratch) || !errors.Is(err, fs.ErrClosed) {
			t.Errorf("after Close: %v", err)
		}
	}
}

func TestMissingFolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "gone")
	t.Setenv("TMPDIR", dir)
	_, err := scratch.Dir("").Create()
	if !errors.Is(err, sketches.ErrScratch) || !strings.Contains(err.Error(), dir) || !strings.Contains(err.Error(), "set TMPDIR") {
		t.Errorf("got %v", err)
	}
}
