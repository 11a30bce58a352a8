package when

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestRange(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	// A Sunday on which the clocks went forward, from +01:00 to +02:00.
	now := time.Date(2026, 3, 29, 15, 30, 0, 0, berlin)
	text := func(i sketches.Instant) string {
		if !i.Set {
			return ""
		}
		return i.Time().Format("01-02 15:04:05.999")
	}
	for _, c := range [][4]string{
		{"14:00", "", "03-29 12:00:00", ""},
		{"14:00", "16:00", "03-29 12:00:00", "03-29 14:00:00"},
		{"16:00", "", "03-28 15:00:00", ""},
		{"", "16:00", "", "03-28 15:00:00"},
		{"23:00", "1:00", "03-28 22:00:00", "03-29 00:00:00"},
		{"yesterday 14:00", "15:00", "03-28 13:00:00", "03-28 14:00:00"},
		{"Yesterday", "today", "03-27 23:00:00", "03-28 23:00:00"},
		{"2pm yesterday", "now", "03-28 13:00:00", "03-29 13:30:00"},
		{"mon 9:15:30", "friday", "03-23 08:15:30", "03-26 23:00:00"},
		{"2026-03-02", "2026-03-02 14:00", "03-01 23:00:00", "03-02 13:00:00"},
		{"2026-03-02T14:00", "2026-03-02T15:00:00.25Z", "03-02 13:00:00", "03-02 15:00:00.25"},
		{"2026-03-02T14:00:00+05:30", "2026-03-02 14:00 UTC", "03-02 08:30:00", "03-02 14:00:00"},
		{"2h", "90m ago", "03-29 11:30:00", "03-29 12:00:00"},
		{"1w", "2 days ago", "03-22 13:30:00", "03-27 13:30:00"},
		{"now-1d12h", "-30s", "03-28 01:30:00", "03-29 13:29:30"},
		{"[02/Mar/2026:14:00:00 +0100]", "@1772460000", "03-02 13:00:00", "03-02 14:00:00"},
	} {
		since, until, err := Range(c[0], c[1], now)
		if err != nil || text(since) != c[2] || text(until) != c[3] {
			t.Errorf("%q to %q is %q to %q (%v); want %q to %q", c[0], c[1], text(since), text(until), err, c[2], c[3])
		}
	}
	for _, bad := range []string{" ", "14", "2026", "25:00", "soon", "yesterday noonish", "2026-02-30", "03/02/2026", "99999999999 weeks"} {
		if since, _, err := Range(bad, "", now); err == nil || !strings.Contains(err.Error(), "give a time such as 14:00") {
			t.Errorf("%q is %v (%v)", bad, since.Time(), err)
		}
	}
}
