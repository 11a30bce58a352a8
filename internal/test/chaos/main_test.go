//go:build linux

// Package chaos_test runs real nodes under seeded random faults, and checks what
// their clients saw against an exact model. Run it with make chaos.
package chaos_test

import (
	"crypto/rand"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

var (
	faults    = flag.Int("faults", 0, "faults for each seed; without it nothing runs")
	seeds     = flag.Int("seeds", 1, "how many seeds to run")
	firstSeed = flag.Int("seed", 1, "the first seed")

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
		m.Run()
	default:
		if err := runApart(); err != nil {
			log.Fatal(err)
		}
	}
}

// runApart runs this program again with a network and processes of its own. It
// can then reach nothing outside, and all that it starts ends with it.
func runApart() error {
	dir, err := os.MkdirTemp("", "hhcluster-chaos")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if _, err := clustertest.Build(dir); err != nil {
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
