package follow

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

// A long range is read twice, and the file may be truncated in between.
func TestTruncationUnderALongRange(t *testing.T) {
	t.Parallel()
	r := newRig(t, connect(t, clustertest.Start(t, 1), client.Options{}), "s")
	r.write("log", 100)
	r.start()
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 12 {
		r.await()
		text := r.text(300_000)
		// The copy is ready beforehand, so that the truncation can follow at any moment.
		r.copy("log", "copy")
		r.append("copy", text)
		r.append("log", text)
		time.Sleep(time.Duration(random.IntN(30)) * time.Millisecond)
		r.rename("copy", fmt.Sprint("log-2026010", i))
		r.truncate("log")
		r.write("log", 100)
	}
	r.await()
}

func TestDatedBacklog(t *testing.T) {
	t.Parallel()
	api := connect(t, clustertest.Start(t, 1), client.Options{})
	const lines, apart = 180_000, 60 * time.Millisecond // three hours
	now := time.Now()
	for name, c := range map[string]struct {
		end time.Time
		// strays are the lines that are dated a year on, and must not move the window.
		stray func(line int) bool
	}{
		"live":       {now, func(int) bool { return false }},
		"replay":     {now.AddDate(-2, 0, 0), func(int) bool { return false }},
		"stray":      {now, func(line int) bool { return line == lines/2 }},
		"stray_tail": {now.Add(-30 * time.Minute), func(line int) bool { return line >= lines-3000 }},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, api, name+"_unused")
			r.stream, r.options.Time = name, "2"
			_, _, err := api.CreateStream(t.Context(), name, sketches.Config{Window: sketches.Window{Duration: 4 * time.Hour}})
			r.check(err)
			start := c.end.Add(-lines * apart)
			// A whole minute of the last two hours must stay apart.
			minute, inMinute := c.end.Add(-55*time.Minute).Truncate(time.Minute), int64(0)
			var text strings.Builder
			for i := range lines {
				at, key := start.Add(time.Duration(i)*apart).Truncate(time.Millisecond), fmt.Sprint("k", i%(1+i%7))
				if c.stray(i) {
					at = at.AddDate(1, 0, 0)
				} else if r.want[key]++; at.Truncate(time.Minute).Equal(minute) {
					inMinute++
				}
				fmt.Fprintf(&text, "%s %d line %d\n", key, at.UnixMilli(), i)
			}
			r.append("log", text.String())
			r.catchUp()
			a, err := api.Top(t.Context(), name, sketches.Query{K: 1, Since: sketches.At(minute), Until: sketches.At(minute.Add(time.Minute))})
			if r.check(err); a.Total != inMinute {
				t.Errorf("a past minute has %d events, want %d", a.Total, inMinute)
			}
		})
	}
}

// A parser that stops at a line must end the run: not start it again, nor pass over the lines below.
func TestALineThatStopsTheParser(t *testing.T) {
	t.Parallel()
	api := connect(t, clustertest.Start(t, 1), client.Options{})
	for name, c := range map[string]struct {
		strict     bool
		backlog    int64
		line, want string
	}{
		"strict_long":  {true, 400, "\n,,,\"\"x\n", "without --strict"},
		"header_long":  {false, 400, "word,other,number\n", "another header"},
		"header_short": {false, 1 << 30, "word,other,number\n", "another header"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, api, name)
			r.options, r.settings.Backlog = input.Options{Format: "csv", Fields: []string{"key"}, Strict: c.strict}, c.backlog
			r.append("log", csvHeader+r.rows(100))
			r.catchUp()
			r.append("log", c.line+strings.Repeat("k1,line,7\n", 300_000))
			f := r.start()
			select {
			case <-f.done:
			case <-time.After(20 * time.Second):
			}
			if err := f.stop(); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("the run ended with %v, want %q", err, c.want)
			}
			r.await()
		})
	}
}
