package dashboard_test

import (
	"fmt"
	"strings"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func keysAreText(p page, c *clustertest.Cluster) {
	send(p.t, c.Addr(0), "POST /v1/streams/odd/events?field=1&weight=2&delimiter=tab",
		"<img src=x onerror=alert(1)>\t9007199254740993\n\x1b[2J\u202e\u200b\t4\nbad\xff&k=1\t3\n"+strings.Repeat("long", 4000)+"\t2\n")
	p.choose("odd")
	p.shows("#rows button", `^<img src=x onerror=alert\(1\)>\|\\x1b\[2J\\u202e\\u200b\|bad\\xff&k=1\|longlong`)
	p.shows("#rows .count", `^9,007,199,254,740,993\|`)
	p.do(chromedp.Click("#rows tr:nth-child(3) button"))
	p.shows("#found", `^bad\\xff&k=1 3 exact`)
	p.await(`document.querySelectorAll("main img").length`, "^0$")
	p.screenshot("odd-keys")

	p.choose("<b>gone</b>")
	p.shows("#error", "^There is no stream <b>gone</b>. Choose another.$")
}

func errorRanges(p page, c *clustertest.Cluster) {
	var flood strings.Builder
	for i := range 5000 {
		fmt.Fprintln(&flood, i)
	}
	send(p.t, c.Addr(0), "PUT /v1/streams/flat?epsilon=0.01", "")
	send(p.t, c.Addr(0), "POST /v1/streams/flat/events", flood.String())
	p.choose("flat")
	p.shows("#warnings, #no-rows", "No row is certain|No key stands out")
	send(p.t, c.Addr(0), "POST /v1/streams/flat/events", strings.Repeat("late\n", 100))
	p.shows("#rows tr", `^1 late 1\d\d [±+−]\d+`)
	p.await(`[".sure", ".maybe"].map(part => document.querySelector("#rows " + part).style.width)`, `^\d\d(\.\d+)?%,100%$`)
	p.screenshot("ranges")
}

func windows(p page, c *clustertest.Cluster) {
	send(p.t, c.Addr(0), "PUT /v1/streams/recent?window=1000", "")
	send(p.t, c.Addr(0), "POST /v1/streams/recent/events", strings.Repeat("old\n", 1900)+strings.Repeat("new\n", 100))
	p.choose("recent")
	p.shows("#total, #span, #rows button", `^1,000\|events 1,001 to 2,000\|old\|new$`)
	p.do(chromedp.Focus("#last"))
	p.press(kb.ArrowDown)
	p.shows("#total, #span, #rows button", `^100\|events 1,901 to 2,000\|new`)
	p.do(chromedp.Click("#rows button"))
	p.shows("#found", "^new 100 .*100.00%")

	send(p.t, c.Addr(0), "PUT /v1/streams/hourly?window=1h", "")
	p.choose("hourly")
	p.shows("#no-rows", "Nothing has arrived in this window")
	p.await(`[...document.querySelector("#last").options].map(o => o.text)`, "^Last 1h,Last 15m,Last 5m,Last 1m,Last 10s$")
	send(p.t, c.Addr(0), "POST /v1/streams/hourly/events", "a\n")
	p.shows("#total, #span", `^1\|.*\d:\d\d to .*\d:\d\d$`)
	p.screenshot("window")

	send(p.t, c.Addr(0), "PUT /v1/streams/debt?algorithm=hcount", "")
	send(p.t, c.Addr(0), "POST /v1/streams/debt/events?delete", "a\n")
	p.choose("debt")
	p.shows("#no-rows", "more was deleted than added")
}

func otherKindsOfKey(p page, c *clustertest.Cluster) {
	for _, s := range []struct{ name, settings, input, body, keys string }{
		{"baskets", "algorithm=itemsets", "format=baskets", "tea milk\ntea milk\n", `^milk\|milk,tea\|tea$`},
		{"addresses", "algorithm=grouptest&epsilon=0.1", "", "192.0.2.1\n192.0.2.1\n", `^192.0.2.1$`},
	} {
		send(p.t, c.Addr(0), "PUT /v1/streams/"+s.name+"?"+s.settings, "")
		send(p.t, c.Addr(0), "POST /v1/streams/"+s.name+"/events?"+s.input, s.body)
		p.choose(s.name)
		p.shows("#rows button", s.keys)
		p.do(chromedp.Click("#rows button"))
		p.shows("#found", `^(milk|192.0.2.1) 2 `)
	}
}

// After hours of answers, the trend still spans them all in few samples.
func aLongVisit(p page, _ *clustertest.Cluster) {
	p.await(`import("/assets/history.js").then(({History}) => {
		const h = new History(false);
		for (let s = 0; s <= 20000; s++) h.add({total: 3 * s, unlisted_max: 1, items: [{key: "a", count: 2 * s}]}, 1000 * s);
		window.visit = [h.samples.length <= 400, h.samples[0].at, h.samples.at(-1).at, h.totalRate, h.extent(["key=a"])[1]];
	})`, "Promise")
	p.await("window.visit", "^true,1000,20000000,3,2$")
}
