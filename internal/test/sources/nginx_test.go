package sources_test

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// nginx is a real one on loopback, which answers every request with a 503 of one byte.
type nginx struct {
	t    *testing.T
	addr string
	cmd  *exec.Cmd
}

// startNginx takes the value of access_log.
func startNginx(t *testing.T, accessLog string) *nginx {
	n, dir := &nginx{t: t, addr: clustertest.FreeAddr(t)}, t.TempDir()
	config := fmt.Sprintf(`daemon off; master_process off; pid %[1]s/pid; error_log stderr; events {}
http {
	client_body_temp_path %[1]s; proxy_temp_path %[1]s; fastcgi_temp_path %[1]s; uwsgi_temp_path %[1]s; scgi_temp_path %[1]s;
	server { listen %[2]s; access_log %[3]s; return 503 "x"; }
}`, dir, n.addr, accessLog)
	check(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(config), 0o600))
	n.cmd = exec.Command(peer(t, "nginx"), "-p", dir, "-e", "stderr", "-c", "nginx.conf")
	n.cmd.Stderr = t.Output()
	check(t, n.cmd.Start())
	t.Cleanup(func() { _, _ = n.cmd.Process.Kill(), n.cmd.Wait() }) // They say only that it is dead.
	clustertest.Eventually(t, func() error {
		conn, err := net.Dial("tcp", n.addr)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	return n
}

// get makes that many requests, for /page0 to /page9 in turn.
func (n *nginx) get(requests int) {
	n.t.Helper()
	for i := range requests {
		req, err := http.NewRequestWithContext(n.t.Context(), http.MethodGet, fmt.Sprintf("http://%s/page%d?n=%d", n.addr, i%10, i), nil)
		check(n.t, err)
		req.Header.Set("Referer", "https://example.org/")
		resp, err := http.DefaultClient.Do(req)
		check(n.t, err)
		check(n.t, resp.Body.Close())
	}
}

// The follower starts first, before there is a node or a log.
func TestNginxByFile(t *testing.T) {
	t.Parallel()
	node, path := bin.Node(t), filepath.Join(t.TempDir(), "access.log")
	follower := background(t, "ingest", "site", "--preset", "web", "--follow", path, "--addr", node.Addr)
	follower.AwaitLog("waiting for the cluster")
	node.Start()
	follower.AwaitLog("does not exist yet")
	server := startNginx(t, path)
	server.get(200)
	awaitTotal(t, node, "site.clients", 200)

	follower.Kill()
	server.get(100)
	check(t, os.Rename(path, path+".1"))
	server.get(100)
	check(t, server.cmd.Process.Signal(syscall.SIGUSR1))
	server.get(100)
	follower.Start()
	for _, stream := range streamsOf(t, node) {
		awaitTotal(t, node, stream, 500)
	}
	answer, err := top(node, "site.paths")
	if check(t, err); len(answer.Items) != 10 || answer.Items[0].Key != "/page0" || answer.Items[0].Count != 50 {
		t.Errorf("the paths are %+v", answer.Items)
	}

	var size float64
	for _, name := range []string{path, path + ".1"} {
		info, err := os.Stat(name)
		check(t, err)
		size += float64(info.Size())
	}
	labels := fmt.Sprintf(`{source=%q,target="site",unit="bytes"}`, listSources(t, node)[0].Name)
	clustertest.Eventually(t, func() error {
		position, lag := clustertest.Metric(t, node.Addr, "hhcluster_source_position"+labels), clustertest.Metric(t, node.Addr, "hhcluster_source_lag"+labels)
		if position != size || lag != 0 {
			return fmt.Errorf("the position is %v of %v, and the lag %v", position, size, lag)
		}
		return nil
	})
}
