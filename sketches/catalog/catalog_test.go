package catalog_test

import (
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

func TestResolve(t *testing.T) {
	for _, name := range catalog.Names() {
		least := sketches.Config{Algorithm: name}
		if name == "subwindows" {
			least.Window.Events = 1000
		}
		a, c, err := catalog.Resolve(least)
		if _, again, _ := catalog.Resolve(c); err != nil || a.Name != name || c.Algorithm != name || again != c {
			t.Errorf("%s: got %s and %+v, then %+v; error %v", name, a.Name, c, again, err)
		}
		least.Epsilon = 2
		if _, _, err := catalog.Resolve(least); err == nil {
			t.Errorf("%s takes an epsilon of 2", name)
		}
	}
	if _, c, err := catalog.Resolve(sketches.Config{}); err != nil || c.Algorithm != "frequent" {
		t.Errorf("the default is %+v; error %v", c, err)
	}
	if _, _, err := catalog.Resolve(sketches.Config{Algorithm: "hcont"}); err == nil || !strings.Contains(err.Error(), "hcount") {
		t.Errorf("got %v, want the names to choose from", err)
	}
}
