package dashboard_test

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

var screenshots = flag.String("screenshots", "", "save pictures of the page in this `folder`")

// page is a browser tab, which a failure to act on fails the test.
type page struct {
	t   *testing.T
	ctx context.Context
}

// openBrowser also fails the test at any exception or breach of the page's policy.
func openBrowser(t *testing.T) page {
	t.Helper()
	path, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("the dashboard is not tested: there is no chromium on the PATH")
	}
	ctx, stopBrowser := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.NoSandbox, chromedp.DisableGPU, chromedp.WindowSize(1280, 900),
		// The browser is to reach nothing but the test's own nodes.
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.*"))...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages, done := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(done)
		for m, err := range messages {
			if err != nil {
				return
			}
			if m.IsException() || m.Type == chromedp.ConsoleError && m.Source != "network" {
				t.Errorf("the console says: %v", m)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		<-done
	})
	return page{t, ctx}
}

func (p page) do(actions ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	if err := chromedp.Do(p.ctx, actions...); err != nil {
		p.t.Fatal(err)
	}
}

func (p page) press(keys string) { p.t.Helper(); p.do(chromedp.KeyEvent(keys)) }

// await waits for a JavaScript expression, as a string, to match a pattern.
func (p page) await(expression, pattern string) {
	p.t.Helper()
	want := regexp.MustCompile(pattern)
	clustertest.Eventually(p.t, func() error {
		got, err := chromedp.Run(p.ctx, chromedp.Evaluate[string]("String("+expression+")"))
		if err == nil && !want.MatchString(got) {
			err = fmt.Errorf("%s is %q, which does not match %s", expression, got, pattern)
		}
		return err
	})
}

// shows waits for what can be seen of the matching elements, joined by | and
// with each run of white space as one space, to match a pattern.
func (p page) shows(selector, pattern string) {
	p.t.Helper()
	p.await(`[...document.querySelectorAll(`+strconv.Quote(selector)+`)].filter(e => e.checkVisibility())
		.map(e => e.innerText.replace(/\s+/g, " ").trim()).join("|")`, pattern)
}

func (p page) prefer(scheme string) {
	p.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}, {Name: "prefers-reduced-motion", Value: "reduce"}}
	if _, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}); err != nil {
		p.t.Fatal(err)
	}
}

func (p page) screenshot(name string) {
	p.t.Helper()
	if *screenshots == "" {
		return
	}
	png, err := chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
	if err == nil {
		err = os.WriteFile(filepath.Join(*screenshots, name+".png"), png, 0o600)
	}
	if err != nil {
		p.t.Fatal(err)
	}
}

// send makes a request such as "PUT /v1/streams/s" of a node.
func send(t *testing.T, addr, request, body string) {
	t.Helper()
	method, path, _ := strings.Cut(request, " ")
	req, err := http.NewRequestWithContext(t.Context(), method, "http://"+addr+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		t.Fatalf("%s: %s", request, resp.Status)
	}
}
