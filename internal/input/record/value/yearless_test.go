package value

import (
	"testing"
	"time"
)

func TestYearless(t *testing.T) {
	for _, c := range []struct{ now, text, want string }{
		{"2026-12-24 11:00:00", "Mar 13 10:05:01", "2026-03-13 10:05:01"},
		{"2026-12-24 11:00:00", "Mar  3 10:05:01", "2026-03-03 10:05:01"},
		{"2026-12-24 11:00:00", "13 Mar 10:05:01", "2026-03-13 10:05:01"},
		{"2026-12-24 11:00:00", "Dec 26 10:05:01", "2025-12-26 10:05:01"},
		{"2027-01-01 00:10:00", "Dec 31 23:59:59", "2026-12-31 23:59:59"},
		{"2027-01-01 00:10:00", "Jan  1 00:00:01", "2027-01-01 00:00:01"},
		{"2026-12-31 20:00:00", "Jan  1 05:00:00", "2027-01-01 05:00:00"}, // written in Tokyo
		{"2026-12-24 11:00:00", "Feb 29 10:05:01", "2024-02-29 10:05:01"},
		{"2026-12-24 11:00:00", "Fri Mar 13 10:05:01 2020", "2020-03-13 10:05:01"},
		{"2026-12-24 11:00:00", "Mar 13 2020 10:05:01", ""},
		{"2026-12-24 11:00:00", "Mar 13 10:05:01 host", ""},
		{"2026-12-24 11:00:00", "Feb 30 10:05:01", ""},
	} {
		now, err := time.Parse(time.DateTime, c.now)
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		if ms, ok := yearless([]byte(c.text), func() time.Time { return now }); ok {
			got = time.UnixMilli(ms).UTC().Format(time.DateTime)
		}
		if got != c.want {
			t.Errorf("%q on %s is %q, want %q", c.text, c.now, got, c.want)
		}
	}
}
