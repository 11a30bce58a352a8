package cli_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/hhcluster/hhcluster/internal/cli"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

var update = flag.Bool("update", false, "rewrite the files that scripts compare with cmp; review the result")

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"hhctl": func() { os.Exit(cli.Main()) }})
}

// clusterKey finds a script's cluster among its values.
type clusterKey struct{}

// TestScript runs each file of testdata/script. Beside hhctl and testscript's
// own commands, a script has:
//
//	cluster N [REPLICAS]    start N nodes; sets $HH_ADDR and $NODE0, $NODE1...
//	node stop|start I       stop a node, or start it again
//	exits STATUS CMD ARG... run a program that must end with that status
//	unescape FILE...        turn Go's backslash escapes into their bytes
//	generate FILE N FORMAT  write N lines, with %d the line's number from 1
//
// Until it starts a cluster, $HH_ADDR is an address where nothing listens.
func TestScript(t *testing.T) {
	t.Parallel()
	testscript.Run(t, testscript.Params{
		Dir:           "testdata/script",
		UpdateScripts: *update,
		Setup: func(env *testscript.Env) error {
			t := env.T().(testing.TB)
			env.Values[clusterKey{}] = clustertest.New(t)
			env.Setenv("HH_ADDR", clustertest.FreeAddr(t))
			env.Setenv("TZ", "UTC")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"cluster":  command(1, startCluster),
			"node":     command(2, controlNode),
			"exits":    command(2, exits),
			"unescape": command(1, unescape),
			"generate": command(3, generate),
		},
	})
}

func command(leastArgs int, run func(*testscript.TestScript, []string)) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, negated bool, args []string) {
		if negated || len(args) < leastArgs {
			ts.Fatalf("this command takes no ! and at least %d arguments", leastArgs)
		}
		run(ts, args)
	}
}

func number(ts *testscript.TestScript, text string) int {
	n, err := strconv.Atoi(text)
	ts.Check(err)
	return n
}

func startCluster(ts *testscript.TestScript, args []string) {
	c := ts.Value(clusterKey{}).(*clustertest.Cluster)
	for range number(ts, args[0]) {
		i := c.Add(func(config *server.Config) {
			if len(args) > 1 {
				config.Replicas = number(ts, args[1])
			}
		})
		ts.Setenv("NODE"+strconv.Itoa(i), c.Addr(i))
	}
	c.WaitHealthy()
	ts.Setenv("HH_ADDR", strings.Join(c.Addrs(), ","))
}

func controlNode(ts *testscript.TestScript, args []string) {
	switch c := ts.Value(clusterKey{}).(*clustertest.Cluster); args[0] {
	case "stop":
		c.Stop(number(ts, args[1]))
	case "start":
		c.Restart(number(ts, args[1]))
	default:
		ts.Fatalf("use node stop or node start")
	}
}

func exits(ts *testscript.TestScript, args []string) {
	status, err := 0, ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if want := number(ts, args[0]); status != want {
		ts.Fatalf("the exit status is %d, want %d", status, want)
	}
}

func unescape(ts *testscript.TestScript, files []string) {
	for _, file := range files {
		text, err := strconv.Unquote(`"` + strings.NewReplacer("\n", `\n`, `"`, `\"`).Replace(ts.ReadFile(file)) + `"`)
		ts.Check(err)
		ts.Check(os.WriteFile(ts.MkAbs(file), []byte(text), 0o600))
	}
}

func generate(ts *testscript.TestScript, args []string) {
	var lines []byte
	for i := range number(ts, args[1]) {
		lines = fmt.Appendf(lines, args[2]+"\n", i+1)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), lines, 0o600))
}
