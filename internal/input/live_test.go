package input

import (
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// pause writes the pieces of a text to a pipe, with a long wait after each. It
// returns the keys and warnings that had come by the end of the first wait.
func pause(t *testing.T, o Options, pieces ...string) (early, all []string, err error) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		defer r.Close()
		var got recorder
		var warnings []string
		o.Warn = func(warning string) { warnings = append(warnings, warning) }
		done := make(chan struct{})
		go func() {
			defer close(done)
			_, err = Read(t.Context(), Source{Reader: r}, o, &got)
		}()
		for i, piece := range pieces {
			if _, err := io.WriteString(w, piece); err != nil {
				t.Fatal(err)
			}
			time.Sleep(time.Hour) // of the bubble's own clock
			if synctest.Wait(); i == 0 {
				early = append(keys(got.events), warnings...)
			}
		}
		w.Close()
		<-done
		all = keys(got.events)
	})
	return early, all, err
}

func TestPipeThatPauses(t *testing.T) {
	for _, c := range []struct {
		live                 bool
		flags, first, second string
		early, all, failure  string
	}{
		{flags: "field=1", first: logLine, early: "198.18.0.1", all: "198.18.0.1"},
		{flags: "field=a", first: "{\"a\":1}\n", early: "1", all: "1"},
		{flags: "field=a", first: "a,b\n1,2\n", early: "1", all: "1"},
		{flags: "field=1", first: "A title\n", second: "a,b\n1,2\n3,4\n", all: "1|3"},
		{live: true, flags: "field=1", first: "a b\nc", second: " d\n", early: "a", all: "a|c"},
		{live: true, flags: "field=a", first: "A title\n", second: "a,b\n1,2\n", all: "1"},
		{live: true, flags: "field=2", first: "a\n", second: "b c\n", early: `input line 1: there is no column 2, only 1, in "a"`, all: "c"},
		{live: true, flags: "field=1", first: "A title\n", second: "a,b\n1,2\n3,4\n", failure: "say which with --format"},
	} {
		o := options(t, c.flags)
		o.Live = c.live
		early, all, err := pause(t, o, slices.DeleteFunc([]string{c.first, c.second}, func(s string) bool { return s == "" })...)
		if c.failure != "" {
			wantError(t, err, c.failure)
		} else if err != nil || strings.Join(early, "|") != c.early || strings.Join(all, "|") != c.all {
			t.Errorf("%+v: got %q, then %q, %v", c, early, all, err)
		}
	}
}
