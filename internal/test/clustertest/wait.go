package clustertest

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
)

// waitTimeout is far more than anything needs, so that only a hang fails a test.
const waitTimeout = 90 * time.Second

// Eventually polls check until it returns nil, and fails the test with its last
// error if it never does.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	if err := Poll(check); err != nil {
		t.Fatal(err)
	}
}

// Poll is Eventually for TestMain, which has no test to fail.
func Poll(check func() error) error {
	deadline := time.Now().Add(waitTimeout)
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := check()
		if err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("still, after %v: %w", waitTimeout, err)
		}
		time.Sleep(pause)
	}
}

// WaitHealthy waits until each of those nodes says that the cluster is healthy.
func WaitHealthy(t testing.TB, addrs ...string) (status client.Status) {
	t.Helper()
	Eventually(t, func() (err error) {
		for _, addr := range addrs {
			if status, err = Status(addr); err != nil {
				return err
			}
			if !status.Healthy {
				return fmt.Errorf("%s says: problems %q, moves %q", addr, status.Problems, status.Moves)
			}
		}
		return nil
	})
	return status
}

// Status asks one node, once.
func Status(addr string) (status client.Status, err error) {
	once := http.Client{Timeout: 10 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	resp, err := once.Get("http://" + addr + "/v1/status")
	if err != nil {
		return status, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		return status, err
	}
	if resp.StatusCode != http.StatusOK {
		return status, fmt.Errorf("%s says %s: %s", addr, resp.Status, body)
	}
	return status, json.Unmarshal(body, &status)
}

// FreeAddr gives an address for a node. Its host is a random one of Linux's
// many loopback addresses, so that tests in other processes do not pick it too,
// even while the node is stopped; its port is below those that dialling takes.
func FreeAddr(t testing.TB) string {
	t.Helper()
	addr, err := FindAddr()
	if err != nil {
		t.Fatal(err)
	}
	return addr
}

// FindAddr is FreeAddr for TestMain.
func FindAddr() (string, error) {
	var err error
	for try := range 100 {
		host := fmt.Sprintf("127.%d.%d.%d", 64+rand.IntN(128), rand.IntN(256), 1+rand.IntN(254))
		if try > 10 {
			host = "127.0.0.1" // macOS has no other.
		}
		var l net.Listener
		if l, err = net.Listen("tcp", fmt.Sprintf("%s:%d", host, 10000+4*rand.IntN(5000))); err == nil {
			l.Close()
			return l.Addr().String(), nil
		}
	}
	return "", fmt.Errorf("no free address on loopback: %w", err)
}

func dial(addr string) error {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		return err
	}
	return conn.Close()
}
