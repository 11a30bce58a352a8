package sources_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// listenForSyslog starts an hhctl on free ports of loopback, and returns them.
func listenForSyslog(t *testing.T, args ...string) (s *sender, udp, tcp string) {
	s = background(t, append(args, "--syslog", "udp://:0", "--syslog", "tcp://:0")...)
	s.AwaitLog("messages can be lost")
	ports := regexp.MustCompile(`udp://(127\.0\.0\.1:\d+) and tcp://(127\.0\.0\.1:\d+)`).FindStringSubmatch(s.Log())
	if ports == nil {
		t.Fatal("hhctl does not listen on loopback")
	}
	return s, ports[1], ports[2]
}

func TestNginxBySyslog(t *testing.T) {
	t.Parallel()
	node := start(t, 1)[0]
	_, udp, _ := listenForSyslog(t, "ingest", "site", "--preset", "web", "--addr", node.Addr)
	dir, addr := t.TempDir(), clustertest.FreeAddr(t)
	config := fmt.Sprintf(`daemon off; master_process off; pid nginx.pid; events {}
		http {
			access_log off;
			client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
			server {
				listen %s;
				location /named { access_log syslog:server=%s; return 503 "1"; }
				location /bare { access_log syslog:server=%[2]s,nohostname,tag=shop; return 500 "1"; }
			}
		}`, addr, udp)
	check(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(config), 0o600))
	nginx := exec.CommandContext(t.Context(), peer(t, "nginx"), "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	// The time in syslog's header has no zone, and would be hours ahead.
	nginx.Env, nginx.Stderr = append(os.Environ(), "TZ=EAST-9"), t.Output()
	check(t, nginx.Start())
	t.Cleanup(func() { _ = nginx.Wait() })

	const rounds, each = 10, 50 // A round fits in the smallest socket buffer.
	for round := range int64(rounds) {
		for i := range each {
			clustertest.Eventually(t, func() error {
				request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, fmt.Sprintf("http://%s/%s?n=%d", addr, []string{"named", "bare"}[i%2], i), nil)
				check(t, err)
				request.Header.Set("Referer", "https://example.org/")
				reply, err := http.DefaultClient.Do(request)
				if err == nil {
					_, _ = io.Copy(io.Discard, reply.Body)
					err = reply.Body.Close()
				}
				return err
			})
		}
		awaitTotal(t, node, "site.paths", (round+1)*each)
	}
	awaitWeb(t, node, "site", rounds*each)
	awaitCounts(t, node, "site.paths", "/bare=250 /named=250")
}

func TestSyslogFromLogger(t *testing.T) {
	t.Parallel()
	node := start(t, 1)[0]
	_, udp, tcp := listenForSyslog(t, "ingest", "apps", "--field", "user", "--where", "app=shop", "--where", "severity=err", "--addr", node.Addr)
	for _, way := range [][]string{
		{udp, "--udp", "--rfc3164"}, {udp, "--udp", "--rfc5424"}, {tcp, "--tcp", "--rfc3164"}, {tcp, "--tcp", "--rfc5424"}, {tcp, "--tcp", "--rfc5424", "--octet-count"},
	} {
		host, port, _ := net.SplitHostPort(way[0])
		logger := exec.Command(peer(t, "logger"), append(way[1:], "--server", host, "--port", port, "--tag", "shop", "--priority", "user.err")...)
		logger.Stdin, logger.Stderr = strings.NewReader("starting\nuser=ann\nuser=bob ok=1\nuser=ann\n"), t.Output()
		check(t, logger.Run())
	}
	awaitCounts(t, node, "apps", "ann=10 bob=5")
}

// In an outage TCP loses nothing, and each datagram is either counted or reported as dropped.
func TestSyslogInAnOutage(t *testing.T) {
	t.Parallel()
	node := start(t, 1)[0]
	s, udp, tcp := listenForSyslog(t, "ingest", "s", "--field", "1", "--syslog-buffer", "64KiB", "--addr", node.Addr)
	send := func(network, addr string, n int) {
		conn, err := net.Dial(network, addr)
		for i := 0; i < n && err == nil; i++ {
			_, err = fmt.Fprintf(conn, "<13>Mar  2 15:00:00 web1 app: %s %0100d\n", network, i)
		}
		if err != nil || conn.Close() != nil {
			t.Error("cannot send: ", err)
		}
	}
	send("tcp", tcp, 1)
	awaitTotal(t, node, "s", 1)

	const datagrams, messages = 100_000, 3000
	node.Kill()
	s.Signal(syscall.SIGSTOP) // The socket overflows too.
	send("udp", udp, datagrams/2)
	s.Signal(syscall.SIGCONT)
	send("udp", udp, datagrams/2)
	sent := make(chan struct{})
	go func() {
		defer close(sent)
		send("tcp", tcp, messages)
	}()
	s.AwaitLog("warning: dropped")
	node.Start()
	<-sent
	clustertest.Eventually(t, func() error {
		answer, err := top(node, "s")
		lost, _ := lostBy(node, "s")
		if err == nil && answer.Total+lost != 1+messages+datagrams {
			err = fmt.Errorf("%d are counted and %d lost", answer.Total, lost)
		}
		return err
	})
	if s.Signal(syscall.SIGTERM); s.Wait() != 0 {
		t.Fatal("the listener failed")
	}
	said := regexp.MustCompile(`in all, .* (\d+) that found the queue.* (\d+) that overflowed`).FindStringSubmatch(s.Log())
	if said == nil {
		t.Fatal("the listener did not sum up both kinds of drop")
	}
	queue, _ := strconv.Atoi(said[1])
	socket, _ := strconv.Atoi(said[2])
	awaitCounts(t, node, "s", fmt.Sprintf("tcp=%d udp=%d", 1+messages, datagrams-queue-socket))
}
