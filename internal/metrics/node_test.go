package metrics_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/sketches"
)

const rules = "../../deploy/alerts.yml"

func post(t *testing.T, addr, path, body string) {
	t.Helper()
	resp, err := http.Post("http://"+addr+"/v1/streams/"+path, "text/plain", strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	resp.Body.Close()
}

// reportSource does what a follower of a file does to tell of its lag.
func reportSource(t *testing.T, addr, stream string, lag int64) {
	t.Helper()
	c, err := client.New([]string{addr}, client.Options{})
	must(t, err)
	defer c.Close()
	s, err := c.Stream(t.Context(), stream)
	must(t, err)
	order := position.Order{Source: "log", Streams: []position.Stream{{Name: s.Name, ID: s.ID}}, Epoch: 1, Token: 1, Status: position.Status{Kind: position.KindFile, Lag: lag}}
	for ; order.Number < 2; order.Number++ {
		_, err = c.OrderSource(t.Context(), &order)
		must(t, err)
	}
}

func TestAClusterAtWork(t *testing.T) {
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { log.Close() })
	c := clustertest.Start(t, 3, func(c *server.Config) {
		c.MetricsTop, c.Logger = []string{"hits=3", "absent", "recent@5m=1"}, slog.New(slog.NewJSONHandler(log, nil))
	})
	clustertest.Eventually(t, func() error {
		if n := clustertest.Metric(t, c.Addr(0), "hhcluster_nodes_unreachable"); n != 0 {
			return fmt.Errorf("gossip misses %v nodes", n)
		}
		return nil
	})
	started, _ := os.ReadFile(log.Name())
	body := strings.Repeat("a\"} 1\n", 4) + strings.Repeat("\x1b[2J\n", 3) + "b\nb\nc\n"
	post(t, c.Addr(0), "hits/events?format=lines", body)
	post(t, c.Addr(0), "private/events", "not opted in\n")
	post(t, c.Addr(0), "hits/events?colour=red", "a\n")

	const events = `method="POST",route="/v1/streams/{name}/events"`
	for series, want := range map[string]float64{
		"ingest_events_total": 11, "ingest_bytes_total": float64(len(body) + 13),
		`http_errors_total{code="400",` + events + `}`: 1, `http_request_duration_seconds_count{` + events + `}`: 3,
		"ready": 1, "nodes": 3, "shards": 4, "streams": 2, `raft_has_leader{group="metadata"}`: 1, "raft_failed_copies": 0,
		`top_weight{key="a\"} 1",stream="hits"}`: 4, `top_weight_lower{key="\\x1b[2J",stream="hits"}`: 3, `top_weight_upper{key="b",stream="hits"}`: 2,
		`top_stream_weight{stream="hits"}`: 10, `top_unlisted_max{stream="hits"}`: 1, `top_up{stream="hits"}`: 1, `top_up{stream="absent"}`: 0,
	} {
		if got := clustertest.Metric(t, c.Addr(0), "hhcluster_"+series); got != want {
			t.Errorf("%s is %v, want %v", series, got, want)
		}
	}
	post(t, c.Addr(1), "hits/events", strings.Repeat("new\n", 9))
	text := clustertest.Scrape(t, c.Addr(0))
	if strings.Count(text, "\nhhcluster_top_weight{") != 3 || strings.Contains(text, `key="b"`) || strings.Contains(text, "opted in") {
		t.Errorf("the keys are not the top three of one stream:\n%s", text)
	}
	if now, _ := os.ReadFile(log.Name()); len(started) == 0 || len(now) != len(started) {
		t.Errorf("all is well, and the nodes log:\n%s", now[len(started):])
	}

	create(t, c.Addr(0), "recent", sketches.Config{Window: sketches.Window{Duration: time.Hour}})
	post(t, c.Addr(0), "recent/events", "a\n")
	reportSource(t, c.Addr(0), "recent", 70)
	clustertest.Eventually(t, func() error {
		const want = `hhcluster_source_lag{source="log",target="recent",unit="bytes"} 70`
		if text = clustertest.Scrape(t, c.Addr(0)); !strings.Contains(text, want) {
			return fmt.Errorf("the metrics lack %s", want)
		}
		return nil
	})
	t.Run("the rules and the manual use these names", func(t *testing.T) {
		name := regexp.MustCompile(`hhcluster_\w+`)
		alerts, _ := os.ReadFile(rules)
		manual, _ := os.ReadFile("../../docs/monitoring.md")
		if len(alerts) == 0 {
			t.Error("there are no rules")
		}
		for _, used := range name.FindAllString(string(alerts)+string(manual), -1) {
			if !regexp.MustCompile(`\b` + used + `\b`).MatchString(text) {
				t.Errorf("there is no metric %s", used)
			}
		}
		for _, match := range regexp.MustCompile(`# TYPE (hhcluster_\w+)`).FindAllStringSubmatch(text, -1) {
			if !strings.Contains(string(manual), "`"+match[1]+"`") {
				t.Errorf("the manual lacks %s", match[1])
			}
		}
	})
	t.Run("promtool", func(t *testing.T) {
		if _, err := exec.LookPath("promtool"); err != nil {
			t.Skip("promtool is not installed; it is in Debian's package prometheus")
		}
		for _, args := range [][]string{{"check", "metrics"}, {"check", "rules", rules}, {"test", "rules", "testdata/alerts_test.yml"}} {
			cmd := exec.CommandContext(t.Context(), "promtool", args...)
			cmd.Stdin = strings.NewReader(text)
			if out, err := cmd.CombinedOutput(); err != nil {
				t.Errorf("promtool %s: %v\n%s", args, err, out)
			}
		}
	})
}
