package sketches_test

import (
	"encoding/json"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestWindowText(t *testing.T) {
	for text, want := range map[string]string{
		`"1h"`: "1h", `"90s"`: "1m30s", `"600s"`: "10m", `"1d"`: "24h", `"1.5d"`: "36h", `"6d24h"`: "7d", `"250ms"`: "250ms",
		`"1h0m5s"`: "1h0m5s", `"1000000"`: "1000000", `1000000`: "1000000", `1e6`: "1000000", `null`: "",
	} {
		var w sketches.Window
		if err := json.Unmarshal([]byte(text), &w); err != nil || w.String() != want {
			t.Errorf("%s: got %q, want %q; error %v", text, w, want, err)
		}
	}
	for _, text := range []string{"", "0", "-5", "1.5", "0s", "-1h", "1us", "d", "1m1d", "1d-1h", "999999d", "106751d24h", "1e30", "NaN", "soon"} {
		if w, err := sketches.ParseWindow(text); err == nil {
			t.Errorf("%q was read as %v", text, w)
		}
	}
}
