package dashboard_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// TestPictures makes docs/dashboard.png, of made-up traffic.
func TestPictures(t *testing.T) {
	if *screenshots == "" {
		t.Skip("pictures are made only with -screenshots")
	}
	p := openBrowser(t)
	c := clustertest.Start(t, 3, func(config *server.Config) { config.Shards = 8 })
	paths := strings.Fields("/ /search /api/cart /login /static/app.js /api/products /pricing /docs/install /checkout /account/orders /blog")
	random := rand.New(rand.NewPCG(1, 2))
	post := func(tick float64, paths []string) {
		var body strings.Builder
		for i, path := range paths {
			swell := 1 + 0.3*math.Sin(tick/22+2*float64(i)) + 0.1*random.Float64()
			fmt.Fprintln(&body, path, int(900*swell/math.Pow(float64(i+1), 0.5)))
		}
		for range 2500 {
			fmt.Fprintf(&body, "/item/%d 4\n", random.Uint32())
		}
		send(t, c.Addr(1), "POST /v1/streams/pages/events?field=1&weight=2", body.String())
	}
	send(t, c.Addr(0), "PUT /v1/streams/pages?epsilon=0.05", "")
	for tick := range 150 {
		post(float64(tick-150), paths[:4]) // The rest come late, and so have an error.
	}
	p.do(chromedp.EmulateViewport(1240, 800), chromedp.Navigate("http://"+c.Addr(0)))
	ticker := time.NewTicker(200 * time.Millisecond)
	defer ticker.Stop()
	for tick := range 200 {
		<-ticker.C
		post(float64(tick), paths)
	}
	p.do(chromedp.SendKeys("#key", "/blog"+kb.Enter), chromedp.Blur("#key"))
	p.shows("#found", "/blog")
	p.screenshot("dashboard")
	p.prefer("dark")
	p.screenshot("dark")
	p.do(chromedp.EmulateViewport(390, 800))
	p.screenshot("phone")
}
