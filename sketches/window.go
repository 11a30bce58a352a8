package sketches

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// Window is a length of a stream: a time or a number of events, never both.
// The zero value is no window.
type Window struct {
	Duration time.Duration
	Events   int64
}

// ParseWindow reads a time such as "90s", "1h30m" or "7d", in whole
// milliseconds, or a number of events such as "1000000" or "1e6".
func ParseWindow(text string) (Window, error) {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && n > 0 {
		return Window{Events: n}, nil
	}
	if f, err := strconv.ParseFloat(text, 64); err == nil && f >= 1 && f <= 1<<53 && f == math.Trunc(f) {
		return Window{Events: int64(f)}, nil
	}
	if d, ok := parseDuration(text); ok && d > 0 && d%time.Millisecond == 0 {
		return Window{Duration: d}, nil
	}
	return Window{}, fmt.Errorf("%.80q is no window; give a time such as 5m, 1h or 7d, or a number of events such as 1000000", text)
}

// parseDuration adds days to what package time reads.
func parseDuration(text string) (time.Duration, bool) {
	days, rest, hasDays := strings.Cut(text, "d")
	if !hasDays {
		d, err := time.ParseDuration(text)
		return d, err == nil
	}
	hours, err := time.ParseDuration(days + "h")
	if err != nil || strings.Trim(days, "0123456789.") != "" || hours > math.MaxInt64/24 {
		return 0, false
	}
	if rest == "" {
		return 24 * hours, true
	}
	d, err := time.ParseDuration(rest)
	return 24*hours + d, err == nil && d >= 0
}

// IsZero reports whether w is no window.
func (w Window) IsZero() bool { return w == Window{} }

// String writes w so that ParseWindow reads it back, and no window as "".
func (w Window) String() string {
	switch {
	case w.IsZero():
		return ""
	case w.Duration == 0:
		return strconv.FormatInt(w.Events, 10)
	case w.Duration > day && w.Duration%day == 0:
		return fmt.Sprintf("%dd", w.Duration/day)
	}
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(w.Duration.String())
}

// MarshalText writes what String does.
func (w Window) MarshalText() ([]byte, error) { return []byte(w.String()), nil }

// UnmarshalText reads what String wrote.
func (w *Window) UnmarshalText(text []byte) (err error) {
	if *w = (Window{}); len(text) > 0 {
		*w, err = ParseWindow(string(text))
	}
	return err
}

// UnmarshalJSON reads a string, or a number of events.
func (w *Window) UnmarshalJSON(data []byte) error {
	text := string(data)
	if text == "null" {
		return nil
	}
	_ = json.Unmarshal(data, &text) // Only a string is unquoted; a number stays as written.
	return w.UnmarshalText([]byte(text))
}

// Extent is the part of a stream that a windowed answer covers: what came
// after From, up to and including To.
type Extent struct {
	// From and To are Unix milliseconds if Timed. Otherwise they are positions
	// in the stream, whose first event is number 1.
	From, To int64
	Timed    bool
}

type ends[T int64 | string | time.Time] struct {
	From T `json:"from"`
	To   T `json:"to"`
}

// MarshalJSON writes positions as numbers, and times as RFC 3339 in UTC.
func (e Extent) MarshalJSON() ([]byte, error) {
	if !e.Timed {
		return json.Marshal(ends[int64]{e.From, e.To})
	}
	text := func(ms int64) string { return time.UnixMilli(ms).UTC().Format("2006-01-02T15:04:05.000Z") }
	return json.Marshal(ends[string]{text(e.From), text(e.To)})
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (e *Extent) UnmarshalJSON(data []byte) error {
	var positions ends[int64]
	if json.Unmarshal(data, &positions) == nil {
		*e = Extent{From: positions.From, To: positions.To}
		return nil
	}
	var times ends[time.Time]
	if err := json.Unmarshal(data, &times); err != nil {
		return fmt.Errorf("a window's ends are neither positions nor times: %w", err)
	}
	*e = Extent{From: times.From.UnixMilli(), To: times.To.UnixMilli(), Timed: true}
	return nil
}

// Missed counts the events that a time window turned away.
type Missed struct {
	// Late events were older than the window when they came.
	Late int64 `json:"late,omitempty"`
	// Future events were dated too far ahead to be believed.
	Future int64 `json:"future,omitempty"`
}

// Plus adds two counts.
func (m Missed) Plus(other Missed) Missed {
	return Missed{m.Late + other.Late, m.Future + other.Future}
}
