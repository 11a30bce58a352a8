package sources_test

import (
	"bytes"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

// The SDK sends a batch again after a 503, with no id. A proxy turns every other reply
// into one, although the cluster has counted that request.
func TestOpenTelemetrySDK(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if out, err := exec.Command("go", "build", "-C", "otelsender", "-o", dir, ".").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	node := start(t, 1)[0]
	var replies atomic.Int64
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: node.Addr})
	proxy.ModifyResponse = func(r *http.Response) error {
		if r.StatusCode == http.StatusOK && replies.Add(1)%2 == 1 {
			r.StatusCode = http.StatusServiceUnavailable
		}
		return nil
	}
	lossy := httptest.NewServer(proxy)
	defer lossy.Close()
	send := func(path, lines string) (complaints string) {
		cmd, stderr := exec.Command(filepath.Join(dir, "otelsender")), new(bytes.Buffer)
		cmd.Env = []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + lossy.URL + path, "OTEL_EXPORTER_OTLP_COMPRESSION=gzip", "OTEL_SERVICE_NAME=shop"}
		cmd.Stdin, cmd.Stderr = strings.NewReader(lines), stderr
		_ = cmd.Run() // It says why it fails.
		return stderr.String()
	}

	definition := filepath.Join(dir, "feed.yaml")
	check(t, os.WriteFile(definition, []byte("streams:\n  odd: {field: service.name, where: [line.parity=1, severity=INFO]}\n  second: {field: 2}\n"), 0o600))
	ctl(t, node, "create", "site", "--preset", "web")
	ctl(t, node, "create", "own", "--feed", definition)
	for path, lines := range map[string]string{
		"/v1/feeds/site": requests(rand.New(rand.NewPCG(*seed, 0)), 5000), "/v1/feeds/own": "a x\nb x\nc y\n", "/v1/streams/bodies": "a\nb\na\n",
	} {
		if complaints := send(path, lines); complaints != "" {
			t.Errorf("%s: the SDK said: %s", path, complaints)
		}
	}
	awaitWeb(t, node, "site", 5000)
	awaitCounts(t, node, "own.odd", "shop=1")
	awaitCounts(t, node, "own.second", "x=2 y=1")
	awaitCounts(t, node, "bodies", "a=2 b=1")
	if replies.Load() < 2*12 {
		t.Errorf("there were only %d replies, so the SDK did not retry every batch", replies.Load())
	}
	if complaints := send("/v1/feeds/site", requests(rand.New(rand.NewPCG(*seed, 1)), 2)+"no request\n"); !strings.Contains(complaints, "partial success") {
		t.Errorf("the SDK did not see a partial success: %q", complaints)
	}
}
