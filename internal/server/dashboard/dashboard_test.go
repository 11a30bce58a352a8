package dashboard_test

import (
	"encoding/json"
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/server/dashboard"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
)

func TestHeaders(t *testing.T) {
	t.Parallel()
	get := func(name, etag string) (*httptest.ResponseRecorder, bool) {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header.Set("If-None-Match", etag)
		return w, dashboard.Serve(w, r, name)
	}
	first, _ := get(dashboard.Page, "")
	if policy := first.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none';") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
	if again, _ := get(dashboard.Page, first.Header().Get("ETag")); again.Code != http.StatusNotModified {
		t.Errorf("an unchanged page got %d", again.Code)
	}
	if _, found := get("../dashboard.go", ""); found {
		t.Error("a file outside the assets was served")
	}
}

// TestPage shares a browser and a cluster between steps that follow each other.
func TestPage(t *testing.T) {
	t.Parallel()
	tab := openBrowser(t)
	c := clustertest.Start(t, 3)
	for _, step := range []struct {
		name string
		run  func(page, *clustertest.Cluster)
	}{
		{"from empty to live", fromEmptyToLive},
		{"by keyboard", byKeyboard},
		{"keys are text", keysAreText},
		{"on a phone in the dark", onAPhoneInTheDark},
		{"error ranges", errorRanges},
		{"windows", windows},
		{"other kinds of key", otherKindsOfKey},
		{"a long visit", aLongVisit},
		{"moves, behind a proxy", movesBehindAProxy},
		{"nodes go away", nodesGoAway},
		{"with a token", withAToken},
	} {
		if !t.Run(step.name, func(t *testing.T) { step.run(page{t, tab.ctx}, c) }) {
			break
		}
	}
}

func (p page) choose(stream string) {
	p.t.Helper()
	p.await(`location.hash = "stream=`+stream+`"`, ".")
}

func fromEmptyToLive(p page, c *clustertest.Cluster) {
	p.do(chromedp.Navigate("http://" + c.Addr(0)))
	p.shows("#welcome", "No streams yet.*hhctl ingest .* --addr "+c.Addr(0))
	p.shows("#cluster-title", "Healthy 3 nodes, 4 shards; survives the loss of 1 node")
	p.await(`document.querySelectorAll(".strip .sure").length + " " + document.querySelectorAll(".strip .copy").length`, "^4 8$")
	p.screenshot("welcome")

	send(p.t, c.Addr(1), "PUT /v1/streams/hits", "")
	p.shows("#no-rows", "This stream is empty.*hhctl ingest hits ")
	send(p.t, c.Addr(1), "POST /v1/streams/hits/events", "a\na\na\nb\n")
	p.shows("#rows tr", `^1 a 3 exact 75.00%\|2 b 1 exact 25.00%$`)
	p.do(chromedp.Focus("#rows tr:nth-child(2) button"))
	send(p.t, c.Addr(2), "POST /v1/streams/hits/events?field=1&weight=2", "b 1995\nc 1\n")
	p.shows("#rows tr", `^1 b 1,996 exact 99.80%\|2 a 3 `)
	p.await("document.activeElement.textContent", "^b$")
	p.shows("#rate", "^[1-9]")
	p.await(`document.querySelector("#trend .series-1").getAttribute("d")`, `^M.*L`)
	p.shows("#state", "^Live$")
}

func byKeyboard(p page, c *clustertest.Cluster) {
	send(p.t, c.Addr(0), "POST /v1/streams/pairs/events?field=1,2", "GET /\nGET /\nPUT /\n")
	p.do(chromedp.Reload())
	p.shows("#rows button", `^b\|a\|c$`)
	p.do(chromedp.Focus("#stream"))
	p.press(kb.ArrowDown)
	p.shows("#rows button", `^GET,/\|PUT,/$`)
	p.await("location.hash", "stream=pairs")
	p.press(kb.Tab + kb.Tab + kb.Enter) // Keys, then Pause
	p.shows("#state", "^Paused$")
	p.press(kb.Enter + kb.Tab + kb.Tab + kb.Enter) // the second row
	p.shows("#found", "^PUT,/ 1 exact, 33.33% of the total$")
	p.press(kb.Tab + "GET,/" + kb.Enter) // Tabbing into the field selects its text.
	p.shows("#found", "^GET,/ 2 exact")
	p.press(`"` + kb.Enter)
	p.shows("#found", `^GET,/" 0 exact`)
}

func onAPhoneInTheDark(p page, _ *clustertest.Cluster) {
	const background = "getComputedStyle(document.body).backgroundColor"
	p.choose("odd")
	p.shows("#rows button", "longlong")
	p.prefer("dark")
	p.await(background, `^rgb\(\d\d, \d\d, \d\d\)$`)
	for _, width := range []int64{320, 390, 700, 1280} {
		p.do(chromedp.EmulateViewport(width, 800))
		p.await("document.documentElement.scrollWidth <= document.documentElement.clientWidth", "true")
	}
	p.prefer("light")
	p.await(background, `^rgb\(2\d\d, 2\d\d, 2\d\d\)$`)
}

// A real move is over too soon to be seen for sure, and an answer that lacks a
// shard is slow to come, so the proxy makes up both.
func movesBehindAProxy(p page, c *clustertest.Cluster) {
	status := c.WaitHealthy()
	status.Healthy, status.Moves = false, []string{"shard 2 is moving"}
	mux := http.NewServeMux()
	mux.Handle("/hh/", http.StripPrefix("/hh", httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: c.Addr(0)})))
	mux.HandleFunc("/hh/v1/status", func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(status) })
	mux.HandleFunc("/hh/v1/streams/pairs/", func(w http.ResponseWriter, _ *http.Request) {
		_ = json.NewEncoder(w).Encode(merge.Answer{
			Total: 1, Confidence: 1, MissingShards: []uint64{2}, Items: []merge.Item{{Key: "lost", Upper: math.MaxInt64}},
		})
	})
	proxy := httptest.NewServer(mux)
	defer proxy.Close()
	p.do(chromedp.Navigate(proxy.URL + "/hh/#stream=hits"))
	p.shows("#health, #moves, #total", `^2,000\|Moving\|Under way: shard 2 is moving$`)
	p.choose("pairs")
	p.shows("#warnings", "^Incomplete: .* shards: 2")
	p.do(chromedp.Click("#rows button"))
	p.shows("#found", "^lost Unknown: its shard does not answer")
}

func nodesGoAway(p page, c *clustertest.Cluster) {
	p.do(chromedp.Navigate("http://" + c.Addr(0) + "/#stream=hits"))
	p.shows("#total", "^2,000$")
	c.Stop(2)
	p.shows("#nodes tr", c.Addr(2)+" unreachable")
	p.shows("#health", "Not healthy")
	c.Stop(0)
	p.shows("#error", `does not answer.*The answer below is from \d\d:`)
	p.shows("#state, #total, #health", `^Not live\|2,000\|Unknown$`)
	p.screenshot("gone")
	c.Restart(0)
	p.shows("#state, #error", "^Live$")
}

func withAToken(p page, c *clustertest.Cluster) {
	const token = "a-token-for-this-test"
	tokens, err := auth.ParseSecrets("the test", token)
	if err != nil {
		p.t.Fatal(err)
	}
	c.Restart(0, func(config *server.Config) { config.ReadTokens = tokens })
	p.shows("#login, #answer, #cluster", "^This cluster needs a token[^|]*$")
	p.press("wrong" + kb.Enter)
	p.shows("#refused", "does not accept that token")
	p.screenshot("token")
	p.press(token + kb.Enter)
	p.shows("#state, #login, #total", `^Live\|2,000$`)
	p.do(chromedp.Reload())
	p.shows("#state, #login, #total", `^Live\|2,000$`)
	p.await("location.href.includes('"+token+"') || localStorage.length > 0 || document.cookie !== ''", "false")
	p.do(chromedp.Click("#forget"))
	p.shows("#state, #refused", "^Locked$")
}
