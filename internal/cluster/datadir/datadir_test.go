package datadir

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func open(t *testing.T, path string) (*Dir, Identity) {
	t.Helper()
	d, id, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { d.Close() })
	return d, id
}

func wantRefusal(t *testing.T, path, hint string) {
	t.Helper()
	if _, _, err := Open(path); err == nil || !strings.Contains(err.Error(), hint) {
		t.Fatalf("error is %v, want one with %q", err, hint)
	}
}

func TestIdentityLastsAndStartsAreCounted(t *testing.T) {
	path := t.TempDir()
	d, first := open(t, path)
	wantRefusal(t, path, "give each node its own")
	d.Close()
	if _, second := open(t, path); second.Node != first.Node || first.Boot != 1 || second.Boot != 2 {
		t.Fatalf("first %+v, then %+v", first, second)
	}
}

func TestDamageIsRefused(t *testing.T) {
	for hint, damage := range map[string]*strings.Replacer{
		"is corrupt":         strings.NewReplacer(`"boot":1`, `"boot":7`),
		"run a newer hhnode": strings.NewReplacer(`"format":1`, `"format":99`),
	} {
		d, _ := open(t, t.TempDir())
		d.Close()
		file := filepath.Join(d.Path(), identityFile)
		data, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(file, []byte(damage.Replace(string(data))), 0o600); err != nil {
			t.Fatal(err)
		}
		wantRefusal(t, d.Path(), hint)
	}
}

func TestShardsWithoutAnIdentityAreRefused(t *testing.T) {
	path := t.TempDir()
	if err := os.MkdirAll(filepath.Join(path, "groups", "1"), 0o700); err != nil {
		t.Fatal(err)
	}
	wantRefusal(t, path, "put that file back")
}
