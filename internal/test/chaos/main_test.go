//go:build linux

// Package chaos_test runs real nodes under seeded random faults, and checks what
// their clients saw against an exact model. Run it with make chaos.
package chaos_test

import (
	"cmp"
	"crypto/rand"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

var (
	faults     = flag.Int("faults", 0, "faults for each seed; without it nothing runs")
	seeds      = flag.Int("seeds", 1, "how many seeds to run")
	firstSeed  = flag.Int("seed", 1, "the first seed")
	kinds      = flag.String("kinds", "", "the kinds of fault to inject, with commas between; all by default")
	within     = flag.Duration("within", 10*time.Second, "how soon a write must succeed while a majority of each shard is running and connected")
	otherBuild = flag.String("binaries", "", "a folder with an hhnode to test in place of this one")

	bin = clustertest.Binaries(os.Getenv(binVariable))
)

// binVariable is set only inside the namespaces.
const binVariable = "CHAOS_BINARIES"

func TestMain(m *testing.M) {
	flag.Parse()
	switch {
	case *faults == 0:
		fmt.Println("skipped: run make chaos")
	case bin != "":
		bin = clustertest.Binaries(cmp.Or(*otherBuild, string(bin)))
		m.Run()
	default:
		if err := runApart(); err != nil {
			log.Fatal(err)
		}
	}
}

// build compiles hhnode with its hooks for faults.
func build(dir string, flags ...string) error {
	args := slices.Concat([]string{"build", "-tags", "faults", "-o", filepath.Join(dir, "hhnode")}, flags, []string{"github.com/hhcluster/hhcluster/cmd/node"})
	if out, err := exec.Command("go", args...).CombinedOutput(); err != nil {
		return fmt.Errorf("building hhnode: %w\n%s", err, out)
	}
	return nil
}

// runApart runs this program again with a network, mounts and processes of its own. It
// can then reach nothing outside, and all that it starts ends with it.
func runApart() error {
	dir, err := os.MkdirTemp("", "hhcluster-chaos")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := build(dir); err != nil {
		return err
	}
	args := []string{"--net", "--pid", "--fork", "--kill-child", "--mount-proc"}
	if os.Geteuid() != 0 {
		args = append(args, "--map-root-user")
	}
	cmd := exec.Command("unshare", append(args, os.Args...)...)
	cmd.Env = append(os.Environ(), binVariable+"="+dir, "TMPDIR="+dir, "PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin")
	// The nodes are not on loopback, so they need a secret, and talk over TLS.
	cmd.Env = append(cmd.Env, "HH_SECRET="+rand.Text(), "HH_ANONYMOUS=admin")
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd.Run()
}
