package input

import (
	"fmt"
	"strings"
	"testing"
)

func BenchmarkRead(b *testing.B) {
	const (
		lines  = 200_000
		short  = "key%09d\n"
		access = `198.18.%d.7 - - [17/May/2015:08:05:32 +0000] "GET /downloads/product_1 HTTP/1.1" 304 512 "-" "Debian APT-HTTP/1.3 (0.8.16)"` + "\n"
	)
	for _, c := range []struct{ name, line, flags string }{
		{"short", short, ""},
		{"first-field", access, "field=1"},
		{"weighted", access, "field=7 weight=10"},
		{"tuple", access, "field=1,9"},
	} {
		b.Run(c.name, func(b *testing.B) {
			var text strings.Builder
			for i := range lines {
				fmt.Fprintf(&text, c.line, i*i%251)
			}
			o := options(b, c.flags)
			b.SetBytes(int64(text.Len()))
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Read(b.Context(), Source{Reader: strings.NewReader(text.String())}, o, discard()); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*lines), "ns/line")
		})
	}
}

func BenchmarkOneLineRequest(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Read(b.Context(), Source{Reader: strings.NewReader("198.18.0.1\n"), Direct: true}, Options{}, discard()); err != nil {
			b.Fatal(err)
		}
	}
}
