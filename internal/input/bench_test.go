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
		{"access-log", access, "field=path weight=bytes"},
		{"timed", access, "field=ip time=time"},
		{"json", `{"time":"2026-01-01T00:00:00.001Z","client":{"ip":"198.18.%d.7"},"method":"GET","path":"/item/e799a755d3","status":404,"bytes":29516}` + "\n", "field=client.ip"},
		{"json-array", `{"time":"2026-01-01T00:00:00.001Z","client":{"ip":"198.18.%d.7"},"method":"GET","path":"/item/e799a755d3","status":404,"bytes":29516},`, "field=client.ip"},
		{"csv", "2026-01-01T00:00:00Z,198.18.%d.7,GET,/item/e799a755d3,404,29516\n", "field=2 weight=6"},
		{"csv-quoted", `"2026-01-01T00:00:00Z","198.18.%d.7","GET","/item/` + "\n" + `e799a755d3","404","29516"` + "\n", "field=2"},
		{"baskets", "25 52 164 240 %d 328 368 448 538 561 \n", "format=baskets"},
		{"pairs", "25 52 164 240 %d 328 368 448 538 561 \n", "subsets=2"},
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
	for _, c := range []struct{ name, body, flags string }{
		{"line", "198.18.0.1\n", ""},
		{"column", "198.18.0.1 5\n", "field=1"},
		{"json", `{"ip":"198.18.0.1"}`, "field=ip"},
	} {
		b.Run(c.name, func(b *testing.B) {
			o := options(b, c.flags)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Read(b.Context(), Source{Reader: strings.NewReader(c.body), ContentType: "application/x-www-form-urlencoded"}, o, discard()); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
