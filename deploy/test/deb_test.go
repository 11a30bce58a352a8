package deploy_test

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func onlyDeb(t *testing.T, dir string) string {
	t.Helper()
	debs, err := filepath.Glob(dir + "/*.deb")
	if err != nil || len(debs) != 1 {
		t.Fatalf("want one .deb; got %q, %v", debs, err)
	}
	return debs[0]
}

func testDeb(t *testing.T, dist string) {
	if need(t, "dpkg-deb"); runtime.GOOS != "linux" {
		t.Skip("the package is for Linux")
	}
	deb, root := onlyDeb(t, dist), t.TempDir()
	shell{}.run(t, "dpkg-deb", "-x", deb, root)
	mainJob(t, root+"/usr")

	t.Run("unit", func(t *testing.T) {
		need(t, "systemd-analyze")
		for _, name := range []string{"hhnode", "hhctl-follow@"} {
			unit := strings.Replace(read(t, root, "usr/lib/systemd/system/"+name+".service"), "ExecStart=", "ExecStart="+root, 1)
			path := write(t, unit, t.TempDir(), name+".service")
			// A misspelt setting is only a warning.
			out, err := shell{}.command(t.Context(), "systemd-analyze", "verify", path).CombinedOutput()
			if err != nil || strings.Contains(string(out), name) {
				t.Errorf("systemd-analyze verify: %v\n%s", err, out)
			}
		}
	})
	t.Run("dpkg", func(t *testing.T) { testDpkg(t, deb) })
}

// testDpkg installs, reinstalls and purges the package in a folder of its own.
func testDpkg(t *testing.T, deb string) {
	if os.Geteuid() != 0 {
		t.Skip("dpkg needs root")
	}
	root := t.TempDir()
	for _, file := range []string{"var/lib/dpkg/status", "etc/passwd", "etc/group", "etc/login.defs"} {
		write(t, "", root, file)
	}
	dpkg := func(args ...string) {
		shell{}.run(t, append([]string{"dpkg", "--root", root, "--log", root + "/log", "--force-script-chrootless", "--force-depends"}, args...)...)
	}
	dpkg("--install", deb)
	settings := write(t, "HH_SHARDS=2\n", root, "etc/hhcluster/hhnode.env")
	data := write(t, "kept", root, "var/lib/hhcluster/node.json")
	dpkg("--install", deb)
	if users := read(t, root, "etc/passwd"); !strings.HasPrefix(users, "hhcluster:") || strings.Count(users, "\n") != 1 {
		t.Errorf("the users are %q", users)
	}
	if got := read(t, settings); got != "HH_SHARDS=2\n" {
		t.Errorf("an upgrade changed the settings to %q", got)
	}
	mainJob(t, root+"/usr")
	dpkg("--purge", "hhcluster")
	if _, err := os.Stat(root + "/usr/bin/hhnode"); err == nil || read(t, data) != "kept" {
		t.Error("a purge should delete the programs and keep the data")
	}
}

func TestDebVersionsAscend(t *testing.T) {
	need(t, "dpkg")
	prefix, previous := t.TempDir(), ""
	write(t, "", prefix, "share/zsh/site-functions/_hhctl")
	for _, version := range []string{"9f00abc-dirty", "v0.1.0-rc1", "v0.1.0-rc1-2-gabc", "v0.1.0", "v0.1.0-9-gfff", "v0.1.0-10-gabc-dirty", "0.1.1"} {
		dir := t.TempDir()
		shell{}.run(t, "../deb/build.sh", prefix, version, "amd64", dir)
		next := shell{}.run(t, "dpkg-deb", "--field", onlyDeb(t, dir), "Version")
		shell{}.run(t, "dpkg", "--compare-versions", previous, "lt", next)
		previous = next
	}
}
