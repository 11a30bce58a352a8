package format

import (
	"testing"

	"github.com/hhcluster/hhcluster/internal/input/record"
)

func FuzzLogEntry(f *testing.F) {
	f.Add(`198.18.0.1 - - [17/May/2015:08:05:32 +0200] "GET /a?b=1,2 HTTP/1.1" 200 512 "-" "curl/8 (x, y)"` + "\n")
	f.Add(`h:1 a, b - u [t] "\\\\" - - "" "" "`)
	f.Fuzz(func(t *testing.T, line string) {
		var entry logEntry
		for n := range entry.read([]byte(line), record.NewSpan(0, len(line)), true) {
			if s := entry[n]; s.Start > s.End || int(s.End) > len(line) {
				t.Fatalf("%q: %s is %v", line, logFields()[n], s)
			}
		}
	})
}
