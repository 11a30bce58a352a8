package metrics_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

var prometheus = flag.String("prometheus", "", "the Prometheus `program` to test the alerts in; see make alert-test")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func create(t *testing.T, addr, stream string, config sketches.Config) {
	t.Helper()
	c, err := client.New([]string{addr}, client.Options{})
	must(t, err)
	defer c.Close()
	_, _, err = c.CreateStream(t.Context(), stream, config)
	must(t, err)
}

// postAgo gives keys their counts, as of that long ago.
func postAgo(t *testing.T, addr, stream string, ago time.Duration, counts map[string]int) {
	t.Helper()
	var body strings.Builder
	for key, count := range counts {
		fmt.Fprintf(&body, "%s,%d,%s\n", key, count, time.Now().Add(-ago).Format(time.RFC3339))
	}
	post(t, addr, stream+"/events?format=csv&field=1&weight=2&time=3", body.String())
}

func TestSpansAndRisers(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 1, func(c *server.Config) {
		c.MetricsTop = []string{"hits=1", "hits@300s=2", "hits@1h", "hits@2h", "ids@4"}
	})
	create(t, c.Addr(0), "hits", sketches.Config{Window: sketches.Window{Duration: time.Hour}})
	create(t, c.Addr(0), "ids", sketches.Config{Window: sketches.Window{Events: 10}})
	postAgo(t, c.Addr(0), "hits", 7*time.Minute, map[string]int{"steady": 100, "gone": 500, "grown": 10})
	postAgo(t, c.Addr(0), "hits", time.Minute, map[string]int{"steady": 100, "new": 7, "grown": 40})
	post(t, c.Addr(0), "ids/events", "a\na\na\nb\nb\nb\n")

	const hits = `last="5m",stream="hits"}`
	for series, want := range map[string]float64{
		`weight{key="gone",stream="hits"}`: 500, `stream_weight{stream="hits"}`: 757,
		`weight{key="steady",` + hits: 100, `stream_weight{` + hits: 147, `unlisted_max{` + hits: 7, `rise_up{` + hits: 1,
		`rise_lower{key="grown",` + hits: 30, `rise_before_upper{key="grown",` + hits: 10,
		`rise{key="new",` + hits: 7, `rise_upper{key="new",` + hits: 7, `rise_before_upper{key="new",` + hits: 0,
		`up{last="1h",stream="hits"}`: 1, `rise_up{last="1h",stream="hits"}`: 0, `up{last="2h",stream="hits"}`: 0,
		`weight{key="a",last="4",stream="ids"}`: 1,
	} {
		if got := clustertest.Metric(t, c.Addr(0), "hhcluster_top_"+series); got != want {
			t.Errorf("%s is %v, want %v", series, got, want)
		}
	}
}

func TestFromIngestToAlertsInPrometheus(t *testing.T) {
	if *prometheus == "" {
		t.Skip("needs -prometheus; run make alert-test")
	}
	c := clustertest.Start(t, 3, func(c *server.Config) { c.MetricsTop = []string{"clients@5m=20", "clients@15m"} })
	create(t, c.Addr(0), "clients", sketches.Config{Window: sketches.Window{Duration: time.Hour}})
	usual := map[string]int{}
	for i := range 100 {
		usual[fmt.Sprint("client-", i)] = 200
	}
	postAgo(t, c.Addr(0), "clients", 6*time.Minute, usual)
	postAgo(t, c.Addr(0), "clients", 6*time.Minute, map[string]int{"steady": 3000, "gone": 9000})
	postAgo(t, c.Addr(1), "clients", 0, usual)
	postAgo(t, c.Addr(1), "clients", 0, map[string]int{"steady": 3000})

	api := startPrometheus(t, c.Addrs())
	api.await(t, `count(hhcluster_top_rise_up{last="5m"} == 1) == 3`, "/")
	const firing = `ALERTS{alertstate="firing", alertname=~"HHClusterKey.*"}`
	api.await(t, firing, "HHClusterKeyOverShare/steady")

	// "new" stays under 5%, and client-2 rises without doubling.
	post(t, c.Addr(2), "clients/events", strings.Repeat("flood\n", 5000)+strings.Repeat("new\n", 400)+strings.Repeat("client-1\n", 400)+strings.Repeat("client-2\n", 150))
	all := []string{"HHClusterKeyOverShare/flood", "HHClusterKeyOverShare/steady", "HHClusterKeyRising/client-1", "HHClusterKeyRising/flood", "HHClusterKeyRising/new"}
	api.await(t, firing, all...)

	// The other nodes keep the alerts firing, and then end those that no longer hold.
	c.Stop(0)
	api.await(t, `count(hhcluster_top_rise_up{last="5m"} == 1) == 2`, "/")
	api.await(t, firing, all...)
	postAgo(t, c.Addr(1), "clients", 0, map[string]int{"tide": 1_000_000})
	api.await(t, firing, "HHClusterKeyOverShare/tide", "HHClusterKeyRising/tide")
}

// prometheusAPI is the address of a running Prometheus.
type prometheusAPI string

// startPrometheus runs the shipped rules over the nodes.
func startPrometheus(t *testing.T, nodes []string) prometheusAPI {
	dir, addr := t.TempDir(), clustertest.FreeAddr(t)
	shipped, err := filepath.Abs(rules)
	must(t, err)
	config := fmt.Sprintf(`
global: {scrape_interval: 1s, evaluation_interval: 1s}
rule_files: [%q]
scrape_configs:
  - {job_name: hhcluster, static_configs: [{targets: ["%s"]}]}
`, shipped, strings.Join(nodes, `", "`))
	must(t, os.WriteFile(filepath.Join(dir, "prometheus.yml"), []byte(config), 0o644))
	var log strings.Builder
	cmd := exec.CommandContext(t.Context(), *prometheus, "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address="+addr)
	cmd.Dir, cmd.Stderr = dir, &log
	must(t, cmd.Start())
	t.Cleanup(func() {
		if _ = cmd.Wait(); t.Failed() { // The end of the test has killed it.
			t.Log(log.String())
		}
	})
	return prometheusAPI(addr)
}

// await polls until a query gives just those series, each written as alertname/key.
func (api prometheusAPI) await(t *testing.T, query string, want ...string) {
	t.Helper()
	clustertest.Eventually(t, func() error {
		resp, err := http.PostForm("http://"+string(api)+"/api/v1/query", map[string][]string{"query": {query}})
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		var reply struct {
			Error string
			Data  struct {
				Result []struct{ Metric map[string]string }
			}
		}
		if err := json.NewDecoder(resp.Body).Decode(&reply); err != nil {
			return fmt.Errorf("%s: %w", resp.Status, err)
		}
		var got []string
		for _, series := range reply.Data.Result {
			got = append(got, series.Metric["alertname"]+"/"+series.Metric["key"])
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			return fmt.Errorf("%s gives %q, want %q %s", query, got, want, reply.Error)
		}
		return nil
	})
}
