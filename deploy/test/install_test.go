package deploy_test

import (
	"debug/buildinfo"
	"debug/elf"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

const module = "github.com/hhcluster/hhcluster"

func testInstall(t *testing.T, clone shell, prefix string) {
	mainJob(t, prefix)

	staged := t.TempDir()
	clone.run(t, "make", "install", "DESTDIR="+staged, "PREFIX=/opt/hh")
	wantVersion(t, staged+"/opt/hh", clone.run(t, "git", "describe", "--always"))
	for _, script := range []string{"bash-completion/completions/hhctl", "zsh/site-functions/_hhctl", "fish/vendor_completions.d/hhctl.fish"} {
		name := script[:strings.IndexAny(script, "-/")]
		if !strings.Contains(read(t, staged, "opt/hh/share", script), name+" completion") {
			t.Errorf("%s is not a completion for %s", script, name)
		}
	}
}

func wantVersion(t *testing.T, prefix, version string) {
	t.Helper()
	for _, name := range []string{"hhnode", "hhctl"} {
		if got := (shell{}).run(t, filepath.Join(prefix, "bin", name), "--version"); got != name+" "+version {
			t.Errorf("%s --version says %q, want %s", name, got, version)
		}
	}
}

func testDist(t *testing.T, clone shell) {
	version := clone.run(t, "git", "describe", "--always")
	clone.run(t, "make", "dist", "TARGETS="+runtime.GOOS+"/"+runtime.GOARCH)
	dist := shell{dir: filepath.Join(clone.dir, "dist")}
	name := strings.Join([]string{"hhcluster", version, runtime.GOOS, runtime.GOARCH}, "_")
	prefix := t.TempDir()
	dist.run(t, "tar", "-xzf", name+".tar.gz", "--strip-components=1", "-C", prefix)

	t.Run("checksums", func(t *testing.T) {
		need(t, "sha256sum")
		checked := dist.run(t, "sha256sum", "-c", "SHA256SUMS")
		for _, file := range strings.Fields(dist.run(t, "ls")) {
			if file != "SHA256SUMS" && !strings.Contains(checked, file+": OK") {
				t.Errorf("%s has no checksum", file)
			}
		}
	})
	t.Run("archive", func(t *testing.T) {
		wantVersion(t, prefix, version)
		mainJob(t, prefix)
		if runtime.GOOS == "linux" {
			wantStatic(t, prefix+"/bin/hhnode")
			wantStatic(t, prefix+"/bin/hhctl")
		}
	})
	t.Run("deb", func(t *testing.T) { testDeb(t, dist.dir) })
}

func wantStatic(t *testing.T, path string) {
	f, err := elf.Open(path)
	must(t, err)
	defer f.Close()
	if f.Section(".interp") != nil {
		t.Errorf("%s needs a dynamic loader", path)
	}
}

// testModule builds a program that gets the client from the repository at origin.
func testModule(t *testing.T, origin, prefix string) {
	// The snapshot stays out of the real module cache, which serves the dependencies.
	goEnv := strings.Split(shell{}.run(t, "go", "env", "GOMODCACHE", "GOPROXY"), "\n")
	app := shell{dir: t.TempDir(), env: []string{
		"GOMODCACHE=" + t.TempDir(), "GOFLAGS=-modcacherw -trimpath", "CGO_ENABLED=0",
		"GOPROXY=file://" + goEnv[0] + "/cache/download," + goEnv[1], "GOPRIVATE=github.com/hhcluster",
		"GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1",
		"GIT_CONFIG_KEY_0=url." + origin + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
	}}
	write(t, read(t, "testdata/app/main.go"), app.dir, "main.go")
	write(t, read(t, "../../go.sum"), app.dir, "go.sum")
	app.run(t, "go", "mod", "init", "example.com/app")
	app.run(t, "go", "get", module+"/client@main")
	app.run(t, "go", "build")

	program := filepath.Join(app.dir, "app")
	info, err := buildinfo.ReadFile(program)
	must(t, err)
	for what, text := range map[string]string{"go.mod": read(t, app.dir, "go.mod"), "the binary": info.String()} {
		if !strings.Contains(text, module) || strings.Contains(text, "raft") || strings.Contains(text, "hashicorp") {
			t.Errorf("%s should have the client and no Raft:\n%s", what, text)
		}
	}
	if got := app.run(t, program, startNode(t, prefix+"/bin/hhnode")); got != "/cart 3" {
		t.Errorf("the program says %q", got)
	}
}
