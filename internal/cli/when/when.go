// Package when reads the times that people type for --since and --until.
package when

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/internal/input/record/value"
	"github.com/hhcluster/hhcluster/sketches"
)

var errNoTime = errors.New(`give a time such as 14:00, "yesterday 14:00", 2026-03-02, 2026-03-02T14:00:00Z, or 2h for two hours ago`)

// Range reads the ends of a range, either of which may be empty. A time with no zone is in
// now's. A time of day with no date is the latest one that has passed, except that as the
// end of a range it is the first one after its start.
func Range(sinceText, untilText string, now time.Time) (since, until sketches.Instant, err error) {
	var start time.Time
	if sinceText != "" {
		var dateless bool
		if start, dateless, err = parse(sinceText, now, now); err != nil {
			return since, until, fmt.Errorf("--since %.80q is no time; %w", sinceText, err)
		}
		if dateless && start.After(now) {
			start, _, _ = parse(sinceText, now, noon(now, -1))
		}
		since = sketches.At(start)
	}
	if untilText == "" {
		return since, until, nil
	}
	day := now
	if since.Set {
		day = start.In(now.Location())
	}
	end, dateless, err := parse(untilText, now, day)
	switch {
	case err != nil:
		return since, until, fmt.Errorf("--until %.80q is no time; %w", untilText, err)
	case dateless && since.Set && !end.After(start):
		end, _, _ = parse(untilText, now, noon(day, 1))
	case dateless && !since.Set && end.After(now):
		end, _, _ = parse(untilText, now, noon(now, -1))
	}
	return since, sketches.At(end), nil
}

// noon stands for the day so many after t's. Every day has one, whatever its clocks do.
func noon(t time.Time, days int) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day()+days, 12, 0, 0, 0, t.Location())
}

// parse reads one time. If it is a time of day with no date, it is put on day.
func parse(text string, now, day time.Time) (_ time.Time, dateless bool, _ error) {
	text = strings.Join(strings.Fields(text), " ")
	lower := strings.ToLower(text)
	if lower == "now" {
		return now, false, nil
	}
	if d, ok := ago(lower); ok {
		return now.Add(-d), false, nil
	}
	if t, ok := onDay(day, lower); ok && lower != "" {
		return t, true, nil
	}
	first, rest, _ := strings.Cut(lower, " ")
	if len(first) > len(time.DateOnly) && first[len(time.DateOnly)] == 't' && rest == "" {
		first, rest = first[:len(time.DateOnly)], first[len(time.DateOnly)+1:]
	}
	for _, words := range [][2]string{{first, rest}, {rest, first}} {
		if day, ok := dayOf(words[0], now); ok {
			if t, ok := onDay(day, words[1]); ok {
				return t, false, nil
			}
		}
	}
	return asInLogs(text, now.Location())
}

// asInLogs reads a time that was copied from a log or another program. A short number could
// be a year or an hour, and so is not taken for Unix seconds.
func asInLogs(text string, zone *time.Location) (time.Time, bool, error) {
	text = strings.TrimPrefix(text, "@")
	if len(text) < len("1000000000") {
		return time.Time{}, false, errNoTime
	}
	ms, err := value.Time([]byte(text), value.NoOrder)
	if err != nil {
		return time.Time{}, false, errNoTime
	}
	t := time.UnixMilli(ms).UTC()
	if compactDate.MatchString(text) || !absolute.MatchString(text) {
		// A record with no zone is in UTC, but what a user types is in their own.
		t = time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
	}
	return t, false, nil
}

var (
	// absolute matches a Unix time, a zone's name, or an offset after a time of day.
	absolute = regexp.MustCompile(`(?i)^[\d.,]{9,}$|utc|gmt|[\dm] ?z\b|\+|(:\d\d|t\d{4})[\d.,]*( ?[ap]m)? ?-\d`)
	// compactDate matches the digits that are no Unix time, as in 202603021400 and 31.03.2026.
	compactDate = regexp.MustCompile(`^(19|20)(\d{10}|\d{12}|\d{15})$|^\d+\.\d+\.\d+$`)
)

// ago reads "2h", "-2h", "2h ago" and "2 hours ago".
func ago(text string) (time.Duration, bool) {
	text = strings.TrimPrefix(strings.TrimPrefix(strings.TrimSuffix(text, " ago"), "now"), "-")
	if w, err := sketches.ParseWindow(text); err == nil {
		return w.Duration, w.Duration > 0
	}
	name := strings.TrimLeft(text, "0123456789 ")
	unit := map[string]time.Duration{
		"sec": time.Second, "second": time.Second, "min": time.Minute, "minute": time.Minute,
		"hour": time.Hour, "day": 24 * time.Hour, "w": 7 * 24 * time.Hour, "week": 7 * 24 * time.Hour,
	}[strings.TrimSuffix(name, "s")]
	n, err := strconv.ParseInt(strings.TrimSpace(strings.TrimSuffix(text, name)), 10, 64)
	if err != nil || unit == 0 || n > int64(1<<63-1)/int64(unit) {
		return 0, false
	}
	return time.Duration(n) * unit, true
}

// dayOf reads a date, or the name of today or of one of the six days before it.
func dayOf(word string, now time.Time) (time.Time, bool) {
	for back := range 7 {
		day := noon(now, -back)
		name := strings.ToLower(day.Weekday().String())
		if word == name || word == name[:3] || back == 0 && word == "today" || back == 1 && word == "yesterday" {
			return day, true
		}
	}
	t, err := time.Parse(time.DateOnly, word)
	return time.Date(t.Year(), t.Month(), t.Day(), 12, 0, 0, 0, now.Location()), err == nil
}

// onDay puts a time of day, by default midnight, on a day.
func onDay(day time.Time, clock string) (time.Time, bool) {
	zone := day.Location()
	for _, suffix := range []string{" utc", "z"} {
		if rest, ok := strings.CutSuffix(clock, suffix); ok {
			clock, zone = rest, time.UTC
		}
	}
	for _, layout := range []string{"", "15:04", "15:04:05", "3pm", "3:04pm", "3 pm", "3:04 pm"} {
		if c, err := time.Parse(layout, clock); err == nil {
			t := time.Date(day.Year(), day.Month(), day.Day(), c.Hour(), c.Minute(), c.Second(), c.Nanosecond(), zone)
			if t.Day() != day.Day() { // The clocks skipped that day's midnight.
				t = t.Add(time.Hour)
			}
			return t, true
		}
	}
	return time.Time{}, false
}
